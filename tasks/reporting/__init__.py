"""The static report under an archive's reports/ folder. Internal.

`writer.write_report` draws all of it, and `banner.update_banner` only the top of its first page.
"""
