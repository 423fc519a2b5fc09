"""A run as plain columns: one row for each event, with the whole state and every clock."""
