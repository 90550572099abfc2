"""Fits and what follows from them, with labels."""
