"""Checking a snapshot against its model, for the reasons that `tracesim.model.soundness` gives."""
