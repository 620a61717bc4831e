"""What a decoder hands back while bits arrive."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Correction:
    """A program measurement, or a circuit's observable, whose corrected value is final.

    Attributes:
        index: Its place among the program's results, or the observable's number.
        raw: The parity that the measured bits give, with no error corrected.
        corrected: The parity after decoding.
        frame: For each patch by name, the Pauli (I, X, Y or Z) that separates it from the ideal
            state at the time the result is given. Results keep the program's order, so where
            merges overlap, that may be after later operations have run. Empty for a circuit.
        data_frame: On request, the same frame as Paulis on data qubits, by hardware index.
    """

    index: int
    raw: bool
    corrected: bool
    frame: dict[str, str]
    data_frame: dict[int, str] | None = None
