# The linters of .ci/run, before each commit. The hooks use the pinned tools of the active
# environment, so they download nothing and cannot disagree with CI. To set them up:
#   pip install pre-commit --requirement .ci/requirements.txt && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, markdown]
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: system
        files: ^cpp/.*\.[ch]pp$
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(python/|pyproject\.toml$)
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: env PYTHONPATH=python lint-imports
        language: system
        files: ^(python/|pyproject\.toml$)
        pass_filenames: false
