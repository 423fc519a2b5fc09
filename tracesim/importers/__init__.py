"""Other simulators' logs as runs: tables are read, a layout turns them into visits, and those become events."""
