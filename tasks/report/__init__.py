"""The static report under an archive's reports/ folder. Internal."""

from tasks.report.writer import write_report

__all__ = ["write_report"]
