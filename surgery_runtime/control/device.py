"""What the control loop asks of a chip's controller, and how a lab adds its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from numpy.typing import ArrayLike

from hardware_models import Hardware, InputError
from hardware_models.files import suggest
from hardware_models.plugins import find_plugins, load_plugin
from schedulers.schedule.round import Round
from surgery_runtime.control.exact_device import ExactDevice
from surgery_runtime.control.stim_device import StimDevice

DEVICE_GROUP = "surgery_runtime.devices"
SIMULATORS: dict[str, DeviceFactory] = {"stim": StimDevice, "exact": ExactDevice}


class Device(Protocol):
    """Runs rounds of timed gates. It needs to know nothing of patches, frames or decoding.

    One that can run the gates T and T_DAG says so with the attribute `runs_non_clifford = True`.
    Any other gets the stand-in for magic states.
    """

    def start_shot(self) -> None:
        """Put every qubit in |0>."""

    def run(self, rounds: Sequence[Round]) -> ArrayLike:
        """Run the rounds in order, and give their measurements in one flat array of bits.

        The same `Round` objects come back again and again, so compile each once.
        """


class MagicSimulator(Device, Protocol):
    """A simulator that can also hand the ports ideal states."""

    def make_magic(self, lines: Sequence[Sequence[int]]) -> None:
        """Apply T about Z on one line of the hardware's qubits, or CCZ about three such lines.

        It follows a round that has started those patches, with no noise on its `ideal_qubits`.
        """


DeviceFactory = Callable[[Hardware, int], Device]
"""Makes a device from the chip's description and a seed, which only a simulator has use for."""


def find_device(name: str) -> DeviceFactory:
    """The built-in `stim` or `exact`, or an entry point of the group `surgery_runtime.devices`."""
    if name.lower() in SIMULATORS:
        return SIMULATORS[name.lower()]
    factory: DeviceFactory | None = load_plugin(DEVICE_GROUP, name)
    if factory is None:
        known = [*SIMULATORS, *find_plugins(DEVICE_GROUP)]
        raise InputError(
            f"there is no device {name!r}{suggest(name, known)}; installed: {', '.join(known)}"
        )
    return factory
