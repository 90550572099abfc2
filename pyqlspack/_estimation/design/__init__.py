"""The design matrix in the working columns of a fit."""
