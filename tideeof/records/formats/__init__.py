"""Step 2 of reading: split each format into rows and columns."""
