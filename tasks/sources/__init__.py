"""Where outside data comes from."""
