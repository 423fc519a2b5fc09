"""The fifth stage: tests of whether the log regenerates."""
