"""The functions that users call to make a fit."""
