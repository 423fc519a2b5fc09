"""Models as plain data: reading them, and what can be told from them without simulating."""
