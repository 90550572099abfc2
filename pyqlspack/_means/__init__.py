"""Marginal means, trends, margins and their contrasts."""
