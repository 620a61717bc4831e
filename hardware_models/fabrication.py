"""Chips as a fabrication line might deliver them."""

from __future__ import annotations

from random import Random

from hardware_models.errors import InputError
from hardware_models.hardware import Hardware


def with_random_defects(hardware: Hardware, rate: float, seed: int) -> Hardware:
    """A copy on which each qubit and each coupler has died with probability `rate`.

    Args:
        hardware: The design. Its own dead elements stay dead.
        rate: From 0 to 1.
        seed: The same seed gives the same chip.

    >>> len(with_random_defects(Hardware(grid="9x9"), 0.01, seed=1).dead_qubits) < 9
    True
    """
    if not 0 <= rate <= 1:
        raise InputError(f"a defect rate must be from 0 to 1, not {rate}")
    random = Random(seed)
    qubits = [site for site in hardware.sites() if random.random() < rate]
    couplers = [pair for pair in hardware.coupler_pairs() if random.random() < rate]
    return hardware.model_copy(
        update={
            "dead_qubits": sorted({*hardware.dead_qubits, *qubits}),
            "dead_couplers": sorted({*hardware.dead_couplers, *couplers}),
        }
    )
