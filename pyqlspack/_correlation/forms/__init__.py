"""Fast forms: ways to apply an inverse and to condense residuals, each for one shape of matrix."""
