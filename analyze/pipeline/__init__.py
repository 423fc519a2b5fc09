"""The steps of an analysis in their order: open a run, choose a scheme, scan, and fall back if need be."""
