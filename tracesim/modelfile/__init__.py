"""Finding a model's file, and turning it into a checked model."""
