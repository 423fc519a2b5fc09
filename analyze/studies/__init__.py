"""Studies, the only part of the analysis that calls the engine."""
