"""Making a run: from a model and a length to parts on disk."""
