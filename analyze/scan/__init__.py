"""The streaming scan: it replays a trace, finds where cycles end, and sums what each cycle holds."""
