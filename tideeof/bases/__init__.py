"""What the methods know about tides: fragments, modes, the spectrum, and their training."""
