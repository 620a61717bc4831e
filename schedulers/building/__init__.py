"""From operations on patches to a sequence of rounds and register updates."""
