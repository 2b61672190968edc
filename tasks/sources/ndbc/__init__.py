"""NDBC's DART service, or a mirror or a folder laid out like it."""
