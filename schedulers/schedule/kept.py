"""What a patch or a merge keeps of its distance on a chip with defects."""

from __future__ import annotations

from typing import NamedTuple


class Kept(NamedTuple):
    """Each distance is the fewest faults of the whole circuit that flip something unseen.

    Attributes:
        name: A patch's name; a merge's product, such as `X(q0)*X(q1)`; `|Y> on y`; or the
            growth of a distilled state, such as `factory7 into factory8`.
        dx, dz: The distances that the options of those names ask for; None where none applies.
        dm: That of a merge's parity against errors that run through time.
        rounds: How long the merge lasts.
    """

    name: str
    dx: int
    dz: int | None
    dm: int | None = None
    rounds: int | None = None

    @property
    def distance(self) -> int:
        """The least of the three."""
        return min(each for each in (self.dx, self.dz, self.dm) if each is not None)

    def loss(self, dx: int, dz: int) -> str | None:
        """Says what falls short of the distances that were asked for, if anything does."""
        pairs = (("dx", self.dx, dx), ("dz", self.dz, dz))
        lost = [f"{key}={kept} of {asked}" for key, kept, asked in pairs if kept and kept < asked]
        return f"{self.name} keeps {' and '.join(lost)}" if lost else None
