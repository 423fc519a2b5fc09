"""Runs on disk. This package alone knows the Parquet layout; `docs/trace-format.md` describes it."""
