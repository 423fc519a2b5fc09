"""Compiling with numba, and the data structures that compiled code shares."""
