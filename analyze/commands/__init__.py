"""The commands of `analyze`. Each parses, calls and prints, and imports what it needs late so that help is quick."""
