"""R's syntax, functions and names, on formulaic."""
