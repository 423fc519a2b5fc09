"""Runs on disk. This package alone knows the Parquet layout; `docs/reference/trace-format.md` describes it."""
