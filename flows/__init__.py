"""What a person or a schedule starts: the flows and the commands."""
