"""Simulate once and store the path."""
