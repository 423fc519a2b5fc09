"""The parts of the scan that concern jobs."""
