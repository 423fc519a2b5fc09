"""The last stage: the journeys are played back as the events of a run."""
