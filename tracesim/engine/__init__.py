"""Simulators. Each follows one shard's path and hands it over in batches of rows."""
