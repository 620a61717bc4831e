"""Arrangements of patches, the buses between them, and their packing in time. No gates."""
