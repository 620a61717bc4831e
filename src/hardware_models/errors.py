"""The error that every package raises for input it cannot accept."""


class InputError(ValueError):
    """Bad or unsupported input. The message names the cause and is fit to show a user."""
