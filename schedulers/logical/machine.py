"""What protocols ask of patches, whether gates or a state vector stand behind them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Protocol

Product = Mapping[int, str]
"""A Pauli product on patches, as {patch: X|Z}."""


class Machine(Protocol):
    """Patches 0..n-1, each under a Pauli frame, and the registers of `schedule.registers`.

    Outcomes are seen through the frame. They go into registers rather than being returned, so
    that a protocol can be scheduled before any outcome is known. Every patch starts in |0>.
    """

    def prepare(self, patch: int, basis: str) -> None:
        """Discard the patch and its frame, and start it in the +1 state of X or Z.

        Y is allowed only before any other operation.
        """

    def can_merge(self, product: Product) -> bool:
        """Whether one merge can measure a product that mixes X and Z."""

    def merge(
        self, product: Product, into: int, rounds: int | None = None, fresh: int | None = None
    ) -> None:
        """Measure a product of two or more patches; XOR the outcome into a register.

        The patch `fresh`, the last of the product and an X term, first starts again in |0>.
        """

    def read_out(self, patch: int, basis: str, into: int) -> None:
        """Measure X or Z; XOR the outcome into a register.

        The patch is left in the +1 state, under a frame that holds the outcome.
        """

    def grow(self, source: int, target: int) -> None:
        """Move a state and its frame to the next patch, which is larger and covers it."""

    def idle(self, rounds: int, holding: Iterable[int] = ()) -> None:
        """Wait for all operations, then run syndrome rounds on every live patch.

        `holding` names patches that were read out, and take part if they are ever used again.
        """

    def new_register(self) -> int:
        """A register of the caller's own, for good."""

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        """Set a register, flip a frame, or give a result, as `Update` describes."""
