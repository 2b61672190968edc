"""What the methods know about tides: the modes, the spectrum and the tidal lines."""
