"""Models as plain data."""
