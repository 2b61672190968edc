"""Moved to `quiet`."""

from benchmarks.accuracy.quiet import bases_trained_elsewhere as bases_trained_elsewhere
