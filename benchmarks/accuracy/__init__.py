"""Compare the detiding and forecast methods with their rivals on real records."""
