"""The course from options to estimates, and what it leaves."""
