"""How rough the sea is, and the events and tsunamis that disturb it."""
