"""Regenerative confidence intervals from saved runs."""
