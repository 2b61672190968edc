"""The Parquet archive: schemas, paths, atomic writes, locking and readers."""
