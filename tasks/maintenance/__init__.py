"""Work on an archive as a whole: verify, repair, migrate, export and status."""
