"""What simulates a circuit inside the virtual engine.

Google's own noisy simulator needs a state vector, which a surface code overflows.
"""

from __future__ import annotations

from typing import Any

import cirq
import numpy as np
import stim
import stimcirq

from hardware_models import InputError
from schedulers import Schedule
from surgery_runtime.export.stim_circuit import to_stim

_SHOTS_AT_ONCE = 2**14


class ScheduleSampler(cirq.Sampler):  # type: ignore[misc]
    """Runs the Cirq circuit of a schedule in Stim, under the schedule's noise model.

    Pauli noise flips results whatever they would have been, so the flips are sampled apart.
    """

    def __init__(self, schedule: Schedule, seed: int | None, noiseless: bool) -> None:
        self._noisy = None if noiseless else to_stim(schedule)
        self._seeds = np.random.default_rng(seed)

    def run_sweep(self, program: Any, params: Any, repetitions: int = 1) -> list[Any]:
        try:
            circuit = stimcirq.cirq_circuit_to_stim_circuit(program)
        except TypeError as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"the virtual engine simulates only Clifford gates: {reason}"
            ) from None
        bits = circuit.compile_sampler(seed=self._seed()).sample(repetitions)
        for start in range(0, repetitions if self._noisy else 0, _SHOTS_AT_ONCE):
            shots = bits[start : start + _SHOTS_AT_ONCE]
            flips = stim.FlipSimulator(
                batch_size=len(shots), disable_stabilizer_randomization=True, seed=self._seed()
            )
            flips.do(self._noisy)
            shots ^= flips.get_measurement_flips().T
        records, start = {}, 0
        for operation in filter(cirq.is_measurement, program.all_operations()):
            stop = start + len(operation.qubits)
            records[cirq.measurement_key_name(operation)] = bits[:, None, start:stop]
            start = stop
        return [cirq.ResultDict(params=cirq.ParamResolver(), records=records)]

    def _seed(self) -> int:
        return int(self._seeds.integers(2**63))
