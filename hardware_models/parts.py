"""The parts of a hardware description: grid, timing, and single qubits and links."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hardware_models.values import Duration, Integer, Model, Pair, Probability, Site

MAX_GRID_SIDE = 2000
MAX_QUBIT_INDEX = 2**24 - 1
"""The largest that Stim takes."""
GRID_SIZE = re.compile(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*")


class Grid(Model):
    """`width` by `height` data qubits, with an ancilla at every corner of each.

    Args:
        width: Data qubits in a row, at most 2000.
        height: Data qubits in a column, at most 2000.
    """

    width: Annotated[Integer, Field(ge=1, le=MAX_GRID_SIDE)]
    height: Annotated[Integer, Field(ge=1, le=MAX_GRID_SIDE)]

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, dict | Grid):
            return value
        size = GRID_SIZE.fullmatch(value) if isinstance(value, str) else None
        if size is None:
            raise ValueError("write a grid as WIDTHxHEIGHT in data qubits, such as 7x3")
        return {"width": int(size[1]), "height": int(size[2])}

    def __contains__(self, site: Site) -> bool:
        x, y = site
        return 0 <= x <= 2 * self.width and 0 <= y <= 2 * self.height and (x + y) % 2 == 0

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"

    def sites(self) -> Iterator[Site]:
        """Every site, row by row."""
        for y in range(2 * self.height + 1):
            for x in range(y % 2, 2 * self.width + 1, 2):
                yield x, y


class Timing(Model):
    """Durations for every qubit and link that has none of its own.

    Each is a number of nanoseconds, or text with a unit such as "0.5 us".

    Args:
        one_qubit_ns: A one-qubit gate.
        two_qubit_ns: A two-qubit gate on a coupler.
        resonator_ns: A two-qubit gate through a resonator.
        measure_ns: A measurement.
        reset_ns: A reset.
        clock_ns: If given, every duration is rounded up to a multiple of this.
        dt_ns: The controller's sample period. If given, exported delays count samples.
        min_delay_ns: The shortest delay that the controller takes.
    """

    one_qubit_ns: Duration = 25.0
    two_qubit_ns: Duration = 50.0
    resonator_ns: Duration = 150.0
    measure_ns: Duration = 550.0
    reset_ns: Duration = 250.0
    clock_ns: Duration | None = None
    dt_ns: Duration | None = None
    min_delay_ns: Duration | None = None

    @model_validator(mode="after")
    def _clock_counts_samples(self) -> Self:
        if self.dt_ns is not None:
            samples = (self.clock_ns or 0) / self.dt_ns
            if round(samples) < 1 or abs(samples - round(samples)) > 1e-6:
                raise ValueError("dt_ns needs a clock_ns that is a whole multiple of it")
        return self

    def on_clock(self, duration_ns: float) -> float:
        """`duration_ns`, rounded up to whole clock ticks."""
        if self.clock_ns is None:
            return duration_ns
        # The slack keeps a whole number of ticks whole despite rounding in the division.
        return max(1, math.ceil(duration_ns / self.clock_ns - 1e-6)) * self.clock_ns


class Qubit(Model):
    """What sets one qubit apart. A figure that is left out is the chip's common one.

    Args:
        site: Where the qubit stands.
        index: The device's own number for it. Give one to every qubit, or to none.
        one_qubit_ns: The duration of its gates.
        measure_ns: The duration of its measurement.
        reset_ns: The duration of its reset.
        one_qubit_error: The total probability of a Pauli error after a gate.
        measure_error: The probability that the wrong outcome is recorded.
        reset_error: The probability that a reset leaves the wrong state.
        t1_ns: Its relaxation time.
        t2_ns: Its dephasing time.
    """

    site: Site
    index: Annotated[Integer, Field(ge=0, le=MAX_QUBIT_INDEX)] | None = None
    one_qubit_ns: Duration | None = None
    measure_ns: Duration | None = None
    reset_ns: Duration | None = None
    one_qubit_error: Probability | None = None
    measure_error: Probability | None = None
    reset_error: Probability | None = None
    t1_ns: Duration | None = None
    t2_ns: Duration | None = None


class Link(Model):
    """A coupler or a long resonator, with its gate's duration and error if it has its own.

    Args:
        ends: The two sites that it joins, in either order.
        duration_ns: The duration of its gate.
        error: The total probability of a Pauli error after its gate.
    """

    ends: Pair
    duration_ns: Duration | None = None
    error: Probability | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, value: Any) -> Any:
        return {"ends": value} if isinstance(value, list | tuple) else value
