"""The third stage: visits are checked, joined into journeys, and trimmed to the stretch that is complete."""
