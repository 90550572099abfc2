"""Products of one-parameter correlations, as Kronecker has them."""
