"""What can be told from a model without simulating it: its loads, its stability, and the schemes that can apply."""
