"""A controller sends a merge's bits round by round to a decoder server, and hears back early."""

from hardware_models import BiasedNoise
from schedulers import build_schedule
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.server import DecoderClient, DecoderServer

PROGRAM = """
RX 0 1
Z 1
MPP X0*X1
REPEAT 20 {
    TICK
}
MX 0 1
"""

schedule = build_schedule(PROGRAM, noise=BiasedNoise(p=0.003))
shot = to_stim(schedule).compile_sampler(seed=1).sample(1)[0]
rounds = [step.round for step, repeat in schedule.runs for _ in range(repeat)]

# `surgery serve` does this in a process of its own. With no address, it takes a loopback port.
with DecoderServer([StreamDecoder(schedule)]) as server, DecoderClient(server.address) as client:
    for number, round_ in enumerate(rounds):
        bits, shot = shot[: round_.num_measurements], shot[round_.num_measurements :]
        for result, raw, corrected, frame in client.push(bits):
            print(f"round {number}: result {result} is {corrected:d} (raw {raw:d}), frame {frame}")
    print("flips of the raw results:", client.get_corrections(schedule.num_results).astype(int))
