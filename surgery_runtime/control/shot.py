"""Takes one shot from choice to choice, and keeps only as much of its past as is still needed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from schedulers.computation.controller import Reading, Ticket, results_needed, value_of, values_of
from schedulers.computation.executor import Choice, require_few_turns
from schedulers.computation.plan import ExecutionPlan
from surgery_runtime.control.logical_level import LogicalController
from surgery_runtime.control.paths import Leg, RememberedPaths
from surgery_runtime.control.physical_level import PhysicalController
from surgery_runtime.control.referee import Referee

_UNJUDGED_LEGS = 1024
"""A shorter shot is judged only once it is over, so that judging holds nothing up."""


class Shot:
    """Runs on remembered `paths`, or else on an executor of its own.

    `overrule` makes the choices in place of the results.
    """

    def __init__(
        self,
        plan: ExecutionPlan,
        controller: LogicalController | PhysicalController,
        paths: RememberedPaths | None,
        referee: Referee | None = None,
        overrule: Callable[[Choice], int] | None = None,
    ) -> None:
        self._plan, self._controller, self._paths = plan, controller, paths
        self._referee, self._overrule = referee, overrule
        self.bits = [False] * plan.program.num_bits
        """The program's, once the shot has run."""
        self._deciding: dict[int, Reading] = dict.fromkeys(plan.deciding_bits, False)
        self._unjudged: deque[tuple[Leg, int]] = deque()

    def run(self) -> Leg:
        """Gives the last leg."""
        controller, paths, deciding = self._controller, self._paths, self._deciding
        controller.start_shot()
        leg, origin = paths.first if paths else Leg.first(self._plan, controller), 0
        while True:
            if paths and isinstance(controller, PhysicalController):
                controller.play(leg)
            self._unjudged.append((leg, origin))
            for bit in deciding.keys() & leg.bits.keys() if deciding else ():
                deciding[bit] = _counted_from(origin, leg.bits[bit])
            if leg.choice is None:
                break
            option = self._decide(leg, leg.choice, origin)
            if paths:
                leg, origin = paths.following(leg.end, option), origin + leg.num_results
            else:
                leg = leg.following(option)
        controller.finish_shot()
        self._judge(len(self._unjudged))
        return leg

    def _decide(self, leg: Leg, choice: Choice, origin: int) -> int:
        controller, readings, first = self._controller, choice.readings, origin
        if choice.condition:
            require_few_turns(controller.tally)
            readings, first = [self._deciding[bit] for bit in choice.condition.bits], 0
        needed = first + results_needed(readings)
        # Side work comes once the device has its rounds, where it delays nothing.
        if isinstance(controller, PhysicalController) and not leg.end.readings.meanwhile:
            controller.send_for(needed)
            if self._paths and controller.has_time_to_spare():
                for option in range(choice.num_options):
                    has_built = controller.prepare(self._paths.following(leg.end, option))
                    if has_built and controller.has_results_by_now(needed):
                        break
        if len(self._unjudged) > _UNJUDGED_LEGS:
            self._judge(2, forget=True)
        results = (controller if self._paths else leg.end.readings).results(needed)
        if self._overrule:
            return self._overrule(choice)
        if len(readings) == 1 and not choice.condition:  # A T gate, for which time is shortest.
            return value_of(readings[0], results, first)
        return choice.option(values_of(readings, results, first))

    def _judge(self, most: int, forget: bool = False) -> None:
        """Takes the oldest legs, as far as their results are in."""
        controller, deciding = self._controller, self._deciding
        results = controller.results(0)
        for _ in range(most):
            leg, origin = self._unjudged[0]
            if not controller.has_results(origin + leg.num_results):
                return
            self._unjudged.popleft()
            for what, readings in leg.events:
                # Also without a referee, since encoded blocks are counted as they are decoded.
                outcomes = values_of(readings, results, origin) if readings else ()
                if self._referee:
                    self._referee.follow(what, outcomes)
            for bit, reading in leg.bits.items():
                self.bits[bit] = value = value_of(reading, results, origin)
                if forget and deciding.get(bit) == _counted_from(origin, reading):
                    deciding[bit] = value
            if forget:
                controller.forget_results(origin + leg.oldest_needed)


def _counted_from(origin: int, reading: Reading) -> Reading:
    return Ticket(origin + reading.result) if isinstance(reading, Ticket) else reading
