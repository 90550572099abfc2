"""Correlation structures, one pattern a file."""
