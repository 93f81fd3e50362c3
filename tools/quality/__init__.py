"""Scores the schemes and their peers through real pipelines, and writes tables and charts."""

import sys


class ReportError(Exception):
    """A fault that the user can mend. The text says how."""


def note(text: str) -> None:
    sys.stderr.write(f"{text}\n")
