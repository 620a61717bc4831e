"""Chooses a layout for a program, and a place for it on a chip."""
