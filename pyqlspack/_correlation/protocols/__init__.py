"""What estimation asks of a correlation, and what a correlation may ask of the data."""
