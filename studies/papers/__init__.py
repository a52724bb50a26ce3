"""Published studies, made again: python -m studies.papers.takahashi"""
