"""Controls: sums with mean 0, which hold nothing but the path's luck. docs/theory/controls.md has the method."""
