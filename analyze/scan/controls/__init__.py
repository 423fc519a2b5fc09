"""Controls: sums over the path that have mean 0, and so hold nothing but its luck. docs/controls.md has the method."""
