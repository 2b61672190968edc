"""What only a poll needs: whose turn it is, and the latest earthquakes."""
