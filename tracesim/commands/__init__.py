"""The commands of `tracesim`. Each parses, calls and prints, and imports what it needs late so that help is quick."""
