"""`show` and `export`."""

COMMANDS: dict = {}
