"""Temporally encoded lattice surgery: plan it, then run it where timelike errors are common."""

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions
from schedulers.tels import MEASURED_FITS, Target, best_plan
from surgery_runtime.control import ControlOptions, TelsOptions, run_closed_loop

plan = best_plan(k=11, target=Target(p=1e-3, area=100, delta=1e-15, fit=MEASURED_FITS.timelike))
[(block, _)] = plan.blocks
print(f"11 Paulis: {block.code}, merges of {block.dm} rounds in place of {plan.unencoded_dm},")
print(f"in {plan.runtime_ratio:.0%} of the time\n")

# All four products are +1, so any other result is a failure. The logical level draws timelike
# errors from the measured fit; level="physical" runs the same protocol on noisy gates.
PROGRAM = """
RX 0 1 2 3 4
MPP X0*X1 X1*X2 X2*X3 X3*X4
"""
for name, tels in [
    ("unencoded", None),
    ("[8,4,4] code", TelsOptions("extended-hamming", "detect", dm=3, remeasure_dm=9)),
]:
    report = run_closed_loop(
        PROGRAM,
        shots=500,
        seed=1,
        control=ControlOptions(level="logical", tels=tels),
        options=ScheduleOptions(dm=3, serial=True),
        noise=BiasedNoise(p=2.5e-3),
    ).report()
    print(f"{name}: {report['rounds']:.1f} rounds, {report['corrected_failures']} of 500 wrong")
