"""Speed, memory and size on simulated buoys, each beside its baseline: `make bench`."""
