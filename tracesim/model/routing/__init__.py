"""Routing rules, one in each file. `docs/development.md` shows how to add one."""
