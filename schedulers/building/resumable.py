"""A builder that can be put aside between stretches of rounds, and taken up again many times."""

from __future__ import annotations

import copy
from collections.abc import Hashable

from schedulers.building.builder import ScheduleBuilder
from schedulers.building.ledger import ZERO
from schedulers.schedule.registers import ONE, Update, num_flow_registers
from schedulers.schedule.step import Run


class ResumableBuilder(ScheduleBuilder):
    """While it is put aside, each of the machine's registers stands in a real register of its own.

    So what follows does not depend on how the values came about, and equal operations give equal
    updates.
    """

    def resumed(self, new_registers: int = 0) -> ResumableBuilder:
        """A copy of a builder that is new or put aside, with that many more registers."""
        other = copy.copy(self)
        other._values, other._sequence = self._values.copy(), []
        for _ in range(new_registers):
            other.new_register()
        other._values |= {own: frozenset({home}) for own, home in other._homes().items()}
        first_spare = num_flow_registers(len(self.placement.patches)) + len(other._homes())
        other._ledger, other._timeline = self._ledger.fork(first_spare), self._timeline.fork()
        other._history, other._y_patches = copy.copy(self._history), self._y_patches.copy()
        return other

    def put_aside(self) -> list[Run | Update]:
        """As `take`. Nothing more may be scheduled on this builder itself."""
        values, homes = self._values, self._homes().items()
        changed = {home: values[own] for own, home in homes if values[own] != {home}}
        self._ledger.store(self._timeline.end, changed)
        values |= dict.fromkeys(self._homes(), ZERO)
        return self.take()

    def state(self, period: int) -> tuple[Hashable, Hashable]:
        """All that later rounds and updates depend on, where rounds recur with that `period`.

        The second part says which qubits have to be measured again on a chip without reset.
        """
        timeline = self._timeline
        time = timeline.end % period, timeline.end == self._y_rounds
        own = time, timeline.state(), self._ledger.state(), len(self._values)
        return own, self._history.unmeasured

    def _homes(self) -> dict[int, int]:
        own = (register for register in self._values if register != ONE)
        first = num_flow_registers(len(self.placement.patches))
        return {register: home for home, register in enumerate(own, first)}
