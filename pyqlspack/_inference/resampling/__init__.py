"""Variances from fitting again: to draws of the clusters, or without each."""
