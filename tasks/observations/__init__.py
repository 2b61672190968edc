"""From raw/ to the flagged observations and their gaps. Worker processes run this."""
