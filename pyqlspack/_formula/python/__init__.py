"""Python code inside a formula."""
