"""Estimators. Each sees only the sums of cycles."""
