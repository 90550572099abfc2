"""Studies that have not been run: their power, their size, and draws of their outcomes."""
