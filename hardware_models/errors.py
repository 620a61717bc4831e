"""The error for input that cannot be accepted, and the warning for a weaker result."""


class InputError(ValueError):
    """Bad or unsupported input. The message names the cause and is fit to show a user."""


class SurgeryWarning(UserWarning):
    """The result is weaker than was asked for, or rests on a guess. The message says how."""


Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value in a document."""


class EntryError(InputError):
    """Raised by a model's validator to blame one of the model's entries."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(place, message)
        self.place = place
        self.message = message

    def __str__(self) -> str:
        return f"{format_place(self.place)}: {self.message}"


def format_place(place: Place) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
