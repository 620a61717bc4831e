"""How a running computation encodes its parallelizable sets, whose sizes vary."""

from __future__ import annotations

from dataclasses import dataclass

from hardware_models.errors import InputError
from schedulers.tels.code import MeasurementCode
from schedulers.tels.families import MAX_PAULIS, family_codes
from schedulers.tels.optimiser import (
    MAX_ROUNDS,
    Encoding,
    Target,
    best_encoding,
    codes_for,
    encodings,
    no_encoding,
)
from schedulers.tels.strategies import Strategy

DEFAULT_MAX_PAULIS = 12


@dataclass(frozen=True)
class TelsOptions:
    """Whatever is None is chosen to be fastest, at no more failures than unencoded surgery has.

    Args:
        code: A family's name, or a code that is shortened to each set.
        strategy: What a violated parity check leads to, such as "detect": measuring again.
        dm: The rounds of an encoded merge.
        remeasure_dm: The rounds of a merge that measures again.
        max_paulis: The largest block of a set, by default 12 or a matrix's rows. Each magic qubit
            in a block takes a port.
    """

    code: str | MeasurementCode | None = None
    strategy: Strategy | None = None
    dm: int | None = None
    remeasure_dm: int | None = None
    max_paulis: int | None = None

    def __post_init__(self) -> None:
        limits = {"dm": MAX_ROUNDS, "remeasure_dm": MAX_ROUNDS, "max_paulis": MAX_PAULIS}
        for name, most in limits.items():
            value = getattr(self, name)
            if value is not None and not 1 <= value <= most:
                raise InputError(f"the {name} of TELS must be from 1 to {most}, not {value}")


class TelsPolicy:
    """Always takes a real code, also where the optimiser would prefer unencoded surgery."""

    def __init__(self, options: TelsOptions, target: Target) -> None:
        self._options = options
        self._target = target
        self.chosen: dict[int, Encoding] = {}
        """The encoding of each size of set met so far."""
        self.longest_merge = max(options.dm or 0, options.remeasure_dm or 0)
        self.max_paulis = options.max_paulis or DEFAULT_MAX_PAULIS
        if isinstance(options.code, MeasurementCode):
            self.max_paulis = min(options.max_paulis or options.code.k, options.code.k)
        elif options.code is not None:
            while not family_codes(options.code, self.max_paulis):
                self.max_paulis -= 1
        self._choose(min(2, self.max_paulis))  # Refuses a bad choice before any round runs.

    def encoding(self, k: int) -> Encoding:
        if k not in self.chosen:
            self.chosen[k] = self._choose(k)
        return self.chosen[k]

    def _choose(self, k: int) -> Encoding:
        options, target = self._options, self._target
        codes = codes_for(k, options.code)
        if options.dm is None:
            best = best_encoding(codes, target, options.strategy)
        else:
            found = [e for c in codes for e in encodings(c, options.dm, target, options.strategy)]
            if not found:
                raise no_encoding(options.strategy)
            # The fastest that meets the budget, or else the one that misses it least.
            best = min(found, key=lambda e: (max(e.failure, k * target.delta), e.expected_rounds))
        if best.remeasure_dm is None:
            return best
        # The fit is rough for other buses and chips, so never remeasure below the plain dm.
        again = max(best.remeasure_dm, target.rounds_for(target.delta))
        return best._replace(remeasure_dm=options.remeasure_dm or again)
