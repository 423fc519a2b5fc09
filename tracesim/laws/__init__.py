"""Distributions of durations: their parameters, moments, samplers and densities."""
