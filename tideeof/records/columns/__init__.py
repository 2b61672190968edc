"""Step 3 of reading: find what each column means, and parse its cells."""
