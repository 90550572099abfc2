"""What a summary, a table or a plot says."""
