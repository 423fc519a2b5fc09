"""Exact answers from the model alone. Nothing here shares dynamics with the engine, so that each checks the other."""
