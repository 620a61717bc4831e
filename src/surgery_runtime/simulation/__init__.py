"""Runs schedules on Stim through the streaming decoder, and counts what goes wrong."""
