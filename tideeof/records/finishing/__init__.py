"""Step 4 of reading: turn rows into a record in metres, in whole seconds and in order."""
