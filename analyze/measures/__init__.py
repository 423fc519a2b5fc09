"""Measures. Each says what is summed in a cycle."""
