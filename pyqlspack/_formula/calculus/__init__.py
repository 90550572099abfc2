"""What an expression does to a column: its derivative and its inverse."""
