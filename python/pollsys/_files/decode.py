"""Decoding the bytes of a model file, in UTF-8, UTF-16 or UTF-32, and parsing them as TOML."""

from __future__ import annotations

import codecs
import re
from typing import Any

from pollsys._checks import show
from pollsys._errors import ModelError
from pollsys._files.format import MAX_BYTES
from pollsys._model.labels.matching import MAX_QUEUES
from pollsys._separators import COMMA_GROUPS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # A TOML file starts with an ASCII character.
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def _text(data: bytes) -> str:
    """Decodes the bytes of a model file to text, and converts all line endings to line feeds."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(
            f"line {line}: byte 0x{data[error.start]:02x} is not valid {encoding.upper()}, and "
            "other encodings cannot be told apart; save the file as UTF-8"
        ) from None
    return re.sub(
        r"\r+\n?",
        lambda m: "\n" if m[0][-1] == "\n" else "\n" * len(m[0]),
        text.strip("\ufeff\x1a"),
    )


def _comma_hint(number: str) -> str:
    """The end of an error message, which says how to write a number that has a comma in TOML.

    If the comma could separate either thousands or decimals, as in "1,200", it gives both forms.
    """
    decimal = number.replace(".", "").replace(",", ".")
    if not COMMA_GROUPS.fullmatch(number):
        return f"; use a point for decimals, as in {decimal}"
    advice = f"; write {number.replace(',', '')} if the comma separates thousands"
    return f"{advice}, or else {decimal}" if re.fullmatch(r"\d+,\d+", number) else advice


def _hint(line: str) -> str:
    """Advice to append to the error message about a line of invalid TOML, or an empty string.

    It recognises curly quotes, a comma in a number, a capitalised boolean and a no-break space.
    """
    if re.search("[“”‘’„]", line):
        return "; use straight quotes"
    if number := re.search(r"=\s*(\d[\d.]*,\d[\d,.]*\d|\d[\d.]*,\d)", line):
        return _comma_hint(number[1])
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "; write true and false in lower case"
    return "; it holds a no-break space" if "\xa0" in line else ""


def document_of(data: bytes) -> dict[str, Any]:
    """Parses the bytes of a model file as TOML."""
    import tomllib

    if len(data) > MAX_BYTES:
        raise ModelError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    text = _text(data)
    # Too many queues and over-long keys are refused before parsing, which would be slow.
    queues = text.count("[[") > MAX_QUEUES and len(re.findall(r"(?im)^[ \t]*\[\[ *queue", text))
    if queues > MAX_QUEUES:
        raise ModelError(f"the file has {queues:,} queues, but the limit is {MAX_QUEUES:,}")
    if re.search(r"(?m)^[ \t\[]*(?:[\w\"' -]{1,64}\.){50}", text):
        raise ModelError("a key has far too many dotted parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError("values are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        place = f": {show(line.strip())}{_hint(line)}" if found else ""
        raise ModelError(f"not valid TOML: {error}{place}") from None
