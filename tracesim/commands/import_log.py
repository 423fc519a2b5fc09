"""`import`."""

COMMANDS: dict = {}
