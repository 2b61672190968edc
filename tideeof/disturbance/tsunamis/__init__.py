"""Match the waves of a network's stations into tsunamis. A description, never a warning."""
