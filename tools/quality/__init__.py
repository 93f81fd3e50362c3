"""Scores the schemes and their peers through real pipelines, and writes tables and charts."""


class ReportError(Exception):
    """A fault that the user can mend. The text says how."""
