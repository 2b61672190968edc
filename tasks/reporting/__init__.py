"""The static report under an archive's reports/ folder. Internal."""

from tasks.reporting.writer import write_report

__all__ = ["write_report"]
