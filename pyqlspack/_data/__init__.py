"""Rows in order, as blocks of whole clusters in memory or on Dask."""
