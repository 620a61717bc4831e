"""Whether fragments from outside can be linked and timed. `verify` judges their physics."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hardware_models.parts import MAX_GRID_SIDE
from schedulers.fragments.fragment import (
    CHECK_ANCILLAS,
    CHECK_DATA,
    COLUMNS,
    RESULT,
    STABILIZER,
    Fragment,
)
from schedulers.fragments.gates import GATES, ONE_QUBIT_GATES
from schedulers.fragments.shape import Shape, expand

_REACH = 2 * MAX_GRID_SIDE + 8
_MOST_RANKS = 60
_MOST_ROWS = 2**25


def fragment_defects(fragment: Fragment) -> Iterator[str]:
    """The columns that hold a value out of their range."""
    ranges = {
        **dict.fromkeys(("x", "y", "other x", "other y"), (-_REACH, _REACH)),
        **dict.fromkeys(("basis", "other pauli"), (1, 3)),
        "gate": (GATES.index(ONE_QUBIT_GATES[0]), GATES.index(ONE_QUBIT_GATES[-1])),
        "rotation": (GATES.index(ONE_QUBIT_GATES[0]), len(GATES) - 1),
        "rank": (-_MOST_RANKS, _MOST_RANKS),
        "slot": (STABILIZER, 2**15),
        "role": (0, RESULT),
        "flow": (0, len(fragment.flows) - 1),
        "roles": (0, 255),
        "column": (0, CHECK_ANCILLAS + CHECK_DATA - 1),
        "check": (0, len(fragment.checks) - 1),
    }
    for name, columns in COLUMNS.items():
        for column, values in zip(columns, fragment.table(name).T, strict=True):
            low, high = ranges.get(column, (name == "gates", 3))
            if len(values) and not low <= values.min() <= values.max() <= high:
                yield f"the {column} of one of its {name} is out of range"


def shape_defects(shape: Shape) -> Iterator[str]:
    """For sound fragments. Each check assumes that those before it have passed."""
    for pattern in shape.patterns:
        which = pattern.copies[:, 2]
        if not len(which) or not 0 <= which.min() <= which.max() < len(pattern.fragments):
            yield "a pattern is empty, or copies a fragment that it does not list"
    if shape.num_rows > _MOST_ROWS:
        yield f"it has over {_MOST_ROWS:,} rows"
    tables = {name: shape.table(name) for name in COLUMNS}
    gates = tables["gates"]
    named = [table[:, :2] for table in (*tables.values(), gates[:, 2:])]
    if not all(0 <= each.min(initial=0) <= each.max(initial=0) <= _REACH for each in named):
        yield "a site is out of range"
    ranked = np.vstack(
        (gates[:, [0, 1, 6]], gates[:, [2, 3, 6]], tables["rotations"][:, [0, 1, 3]])
    )
    for rows in (*(tables[name][:, :2] for name in ("prepared", "turns", "measured")), ranked):
        keys = np.sort(rows @ (1, 2**16, 2**32)[: rows.shape[1]])
        if (keys[1:] == keys[:-1]).any():
            yield "a qubit is used twice at once"
    coupled = np.vstack((gates[:, :2], gates[:, 2:4])) @ (1, 2**16)
    if not np.isin(tables["rotations"][:, :2] @ (1, 2**16), coupled).all():
        yield "a rotation is on a qubit that has no gate"
    circuit = expand(shape)
    if len(circuit.rotations[2]) < len(tables["rotations"]) or not (
        np.isin(circuit.rotations[2], circuit.gates[4]).all()
    ):
        yield "a rotation does not stand among the gates"
    if not circuit.measured.any():
        yield "it measures nothing"
    if not circuit.measured[circuit.terms.qubit[circuit.terms.role == RESULT]].all():
        yield "a flow has a result that is not measured"
