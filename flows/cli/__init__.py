"""The commands. Each imports what it needs when it runs, since Prefect takes seconds to load."""
