"""Variances, tests, criteria, bounds and influence, in the fit's working columns."""
