"""How rough the sea is, and so how far its samples can be trusted by a fit of the tide."""
