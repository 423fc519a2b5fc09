"""The public functions that make, open and check. They take what a user writes, and call the layers below."""
