"""What a decoder hands back while bits arrive."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Correction:
    """A program measurement, or a circuit's observable, whose corrected value is final."""

    index: int
    """Its place among the program's results, or the observable's number."""
    raw: bool
    """The parity that the measured bits give, with no error corrected."""
    corrected: bool
    frame: dict[str, str]
    """For each patch by name, the Pauli (I, X, Y or Z) that separates it from the ideal state just
    after this measurement. Empty for a circuit."""
    data_frame: dict[int, str] | None = None
    """On request: the same frame as Paulis on data qubits, by hardware index."""
