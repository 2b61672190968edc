"""Work on an archive outside a run: verify, repair, migrate, export and status."""
