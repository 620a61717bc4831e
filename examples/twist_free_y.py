"""Measures products with Y terms, without twists, and checks their signs and distances."""

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.verification import verify

# With ZZ = +1, YY always gives the opposite of XX, and is the XOR of the two single Ys.
PROGRAM = """
R 0 1
MPP X0*X1 Y0*Y1
MY 0 1
"""

schedule = build_schedule(
    PROGRAM, options=ScheduleOptions(elongated="ghz"), noise=BiasedNoise(p=2e-4)
)
print(schedule, [patch.name for patch in schedule.patches])

shots = to_stim(schedule).compile_sampler(seed=1).sample(6)
for xx, yy, y0, y1 in StreamDecoder(schedule).decode_batch(shots).astype(int):
    print(f"XX {xx}  YY {yy}  Y0 {y0}  Y1 {y1}")

verdict = verify(schedule)
print(f"distances {verdict.distances}; of the |Y> state, {verdict.y_state_distance}")
