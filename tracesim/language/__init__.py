"""The language of measures and conditions. It has Python's syntax, is read with `ast`, and is never executed."""
