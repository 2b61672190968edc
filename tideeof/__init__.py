"""Detide and forecast DART records with empirical orthogonal functions."""
