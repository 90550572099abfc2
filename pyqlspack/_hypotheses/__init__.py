"""Tests of coefficients, of terms, and of one fit against another."""
