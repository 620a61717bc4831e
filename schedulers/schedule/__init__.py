"""The schedule: its value types, its file and its legality on a chip."""
