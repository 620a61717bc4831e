"""A Clifford circuit that lasts one round, with the operators that enter and leave it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np
import stim

from hardware_models import Site
from schedulers.fragments.arrays import Integers, ranges
from schedulers.fragments.gates import GATES, NON_CLIFFORD_GATES, PAULIS, code_of

Support = frozenset[tuple[Site, str]]
"""A Pauli product on sites."""
NOTHING: Support = frozenset()

BEFORE, AFTER, RESULT = range(3)
"""What a term is to its flow: part of the operator that enters or that leaves, or a measurement."""
STABILIZER = -1
"""The slot of a flow that feeds detectors and no register."""

COLUMNS = {
    "prepared": ("x", "y", "basis"),
    "turns": ("x", "y", "gate"),
    "gates": ("x", "y", "other x", "other y", "pauli", "other pauli", "rank"),
    "rotations": ("x", "y", "rotation", "rank"),
    "measured": ("x", "y", "basis"),
    "flows": ("x", "y", "slot"),
    "terms": ("x", "y", "pauli", "role", "flow"),
    "checks": ("x", "y", "roles"),
    "members": ("x", "y", "pauli", "column", "check"),
}
_OWNERS = {"terms": "flows", "members": "checks"}
"""The last column of these tables is a row of another."""
CHECK_ANCILLAS, CHECK_DATA = 3, 4
"""A check's members stand in this many columns for ancillas, and then this many for data."""


class CheckRole(IntFlag):
    PLAIN = 0
    PARITY = 1
    """New in a merge, so that its result enters the merge's parity."""
    ELONGATED = 2
    GAUGE = 4
    """Random by itself. With its like around a defect, it multiplies to a stabilizer.

    Its second ancilla is the first of the next such check."""
    FOLDED = 8
    """Measured by folding it onto one of its own qubits, which stands as its ancilla."""


class Interaction(NamedTuple):
    """Gives a phase of -1 where both Paulis are -1. CX is Z on the control and X on the target."""

    a: Site
    pauli_a: str
    b: Site
    pauli_b: str


class SiteFlow(NamedTuple):
    """Without noise, `before` as the round starts, `after` as it ends and `results` XOR to 0."""

    site: Site
    """Where its detector is said to be."""
    before: Support = NOTHING
    after: Support = NOTHING
    results: tuple[Site, ...] = ()
    slot: int = STABILIZER
    """For a logical flow, which of its region's registers it feeds."""


class CheckOutline(NamedTuple):
    """What pictures and reports show of a check."""

    ancillas: Sequence[Site]
    terms: Sequence[tuple[Site, str]]
    roles: CheckRole


@dataclass(frozen=True, eq=False)
class Fragment:
    """Tables of integers, with the columns that `COLUMNS` names.

    Qubits are prepared, given their one-qubit `turns`, coupled by `gates` in order of rank, and
    measured. Gates of one rank share no qubit, even with those of a neighbouring fragment.

    >>> zz = frozenset({((1, 1), "Z"), ((3, 1), "Z")})
    >>> check = Fragment.of(
    ...     prepared={(2, 2): "Z"},
    ...     gates=[(rank, Interaction((2, 2), "X", *term)) for rank, term in enumerate(zz)],
    ...     measured={(2, 2): "Z"},
    ...     flows=[SiteFlow((2, 2), before=zz, results=((2, 2),))],
    ... )
    >>> check.verify()
    True
    """

    prepared: Integers
    turns: Integers
    gates: Integers
    rotations: Integers
    """One-qubit gates about Z, ranked among `gates`. Flows take a T for no gate at all."""
    measured: Integers
    flows: Integers
    terms: Integers
    checks: Integers
    members: Integers

    @classmethod
    def of(
        cls,
        *,
        prepared: Mapping[Site, str] | None = None,
        turns: Mapping[Site, str] | None = None,
        gates: Iterable[tuple[int, Interaction]] = (),
        rotations: Iterable[tuple[int, Site, str]] = (),
        measured: Mapping[Site, str] | None = None,
        flows: Sequence[SiteFlow] = (),
        checks: Sequence[CheckOutline] = (),
    ) -> Fragment:
        """From sites and the names of Paulis and gates. Each of `gates` comes with its rank."""
        code = PAULIS.index
        return cls.from_rows(
            prepared=[(*site, code(basis)) for site, basis in (prepared or {}).items()],
            turns=[(*site, code_of(gate)) for site, gate in (turns or {}).items() if gate != "I"],
            gates=[(*a, *b, code(p), code(q), rank) for rank, (a, p, b, q) in gates],
            rotations=[(*site, code_of(gate), rank) for rank, site, gate in rotations],
            measured=[(*site, code(basis)) for site, basis in (measured or {}).items()],
            flows=[(*flow.site, flow.slot) for flow in flows],
            terms=[
                (*site, code(pauli), role, number)
                for number, flow in enumerate(flows)
                for role, terms in enumerate(
                    (flow.before, flow.after, [(site, "I") for site in flow.results])
                )
                for site, pauli in sorted(terms)
            ],
            checks=[(*check.ancillas[0], check.roles) for check in checks],
            members=[
                (*site, code(pauli), column, number)
                for number, check in enumerate(checks)
                for column, (site, pauli) in (
                    *enumerate((site, "I") for site in check.ancillas),
                    *enumerate(check.terms, CHECK_ANCILLAS),
                )
            ],
        )

    @classmethod
    def from_rows(cls, **rows: Integers | Sequence[object]) -> Fragment:
        """From any of the tables, whole or flattened. Small numbers are held in 16 bits."""
        tables = {}
        for name, columns in COLUMNS.items():
            table = np.array(rows.get(name, ()), np.int32).reshape(-1, len(columns))
            tables[name] = table.astype(np.int16) if abs(table).max(initial=0) < 2**15 else table
        return cls(**tables)

    def table(self, name: str) -> Integers:
        table: Integers = getattr(self, name)
        return table

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(self.table(name)) for name in COLUMNS)

    def verify(self) -> bool:
        """Whether Stim finds that the circuit has every flow, with its sign."""
        tables = (self.prepared, self.turns, self.gates, self.gates[:, 2:], self.measured)
        sites = {(x, y) for table in (*tables, self.terms) for x, y in table[:, :2].tolist()}
        number = {site: index for index, site in enumerate(sorted(sites))}
        lines = [f"R{PAULIS[basis]} {number[x, y]}" for x, y, basis in self.prepared.tolist()]
        lines += (f"{GATES[gate]} {number[x, y]}" for x, y, gate in self.turns.tolist())
        ranked = [
            (rank, f"{PAULIS[p]}C{PAULIS[q]} {number[x, y]} {number[u, v]}")
            for x, y, u, v, p, q, rank in self.gates.tolist()
        ]
        for x, y, gate, rank in self.rotations.tolist():
            if GATES[gate] not in NON_CLIFFORD_GATES:
                ranked.append((rank, f"{GATES[gate]} {number[x, y]}"))
        lines += (line for _, line in sorted(ranked))
        lines += (f"M{PAULIS[basis]} {number[x, y]}" for x, y, basis in self.measured.tolist())
        record = {(x, y): index for index, (x, y, _) in enumerate(self.measured.tolist())}

        ends = [[stim.PauliString(len(sites)) for _ in (BEFORE, AFTER)] for _ in self.flows]
        results: list[list[int]] = [[] for _ in self.flows]
        for x, y, pauli, role, flow in self.terms.tolist():
            if role != RESULT:
                ends[flow][role][number[x, y]] = pauli
            elif (x, y) in record:
                results[flow].append(record[x, y])
            else:
                return False
        flows = [
            stim.Flow(input=before, output=after, measurements=records)
            for (before, after), records in zip(ends, results, strict=True)
        ]
        return bool(stim.Circuit("\n".join(lines)).has_all_flows(flows))


@dataclass(frozen=True, eq=False)
class Pattern:
    """Copies of a few fragments, each moved to a place of its own."""

    fragments: tuple[Fragment, ...]
    copies: Integers
    """(n, 3): x, y, and a position in `fragments`."""

    @classmethod
    def of(cls, fragment: Fragment, places: Integers | Sequence[Site] = ((0, 0),)) -> Pattern:
        copies = np.zeros((len(places), 3), np.int16)
        copies[:, :2] = places
        return cls((fragment,), copies)

    @cached_property
    def totals(self) -> dict[str, int]:
        """The rows that all the copies together have in each table."""
        uses = np.bincount(self.copies[:, 2], minlength=len(self.fragments))
        totals = uses @ np.array([fragment.sizes for fragment in self.fragments])
        return dict(zip(COLUMNS, totals.tolist(), strict=True))

    def table(self, name: str) -> Integers:
        """A table of all the copies together."""
        source = np.concatenate([each.table(name) for each in self.fragments], dtype=np.int32)
        if not len(source):
            return source
        moves = np.zeros((len(self.copies), source.shape[1]), np.int32)
        moves[:, :2] = self.copies[:, :2]
        if name == "gates":
            moves[:, 2:4] = self.copies[:, :2]
        if len(moves) == len(self.fragments) == 1:
            return source + moves
        which, sizes = self.copies[:, 2].astype(np.intp), self._sizes(name)
        if name in _OWNERS:
            moves[1:, -1] = np.cumsum(self._sizes(_OWNERS[name]).take(which))[:-1]
        counts = sizes.take(which)
        rows = source.take(ranges((np.cumsum(sizes) - sizes).take(which), counts), axis=0)
        rows += np.repeat(moves, counts, axis=0)
        return rows

    def _sizes(self, name: str) -> Integers:
        return np.array([len(each.table(name)) for each in self.fragments])


def joined_table(patterns: Sequence[Pattern], name: str) -> Integers:
    """A table of several patterns together."""
    tables: list[Integers] = [np.empty((0, len(COLUMNS[name])), np.int32)]
    owners = 0
    for pattern in patterns:
        if pattern.totals[name]:
            tables.append(pattern.table(name))
            if name in _OWNERS and owners:
                tables[-1][:, -1] += owners
        owners += pattern.totals[_OWNERS.get(name, name)]
    return np.concatenate(tables)
