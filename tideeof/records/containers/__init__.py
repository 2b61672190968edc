"""Step 1 of reading: undo compression, archives, workbooks and text encodings."""
