"""What is computed from the observations, and how it reaches the published tables."""
