"""The decoder of a schedule that is still being written."""

import gc
import tracemalloc

import numpy as np
import pytest
import stim
from support.decoding import schedule_of

from hardware_models import BiasedNoise, InputError
from schedulers.schedule.registers import ONE, OUTCOME, RESULT, Update
from schedulers.schedule.step import Run
from surgery_runtime.decoding.live import LiveDecoder
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.noise import round_text
from surgery_runtime.export.stim_circuit import to_stim

NOISE = BiasedNoise(p=3e-3, eta=1)


def live_decoder(schedule, **settings):
    names = [patch.name for patch in schedule.patches]
    return LiveDecoder(schedule.hardware, schedule.options, names, **settings)


def feed(decoder, items, record):
    """Appends one item at a time, each round just before its bits."""
    corrections = []
    for item in items:
        if isinstance(item, Update):
            corrections += decoder.append([item])
            continue
        for _ in range(item.repeat):
            corrections += decoder.append([Run(item.step, 1)])
            corrections += decoder.push(record(item.step.round))
    return corrections


def replay(shot):
    bits = iter(shot)
    return lambda round_: np.fromiter(bits, bool, round_.num_measurements)


@pytest.mark.parametrize("settings", [{}, {"correlated": True}, {"reference": True}], ids=str)
@pytest.mark.parametrize("chip", [None, {"has_reset": False}], ids=str)
def test_round_by_round_gives_what_the_whole_schedule_does(chip, settings):
    program = "MPAD 1\nR 0 1\nMPP X0*X1\nREPEAT 12 {\nTICK\n}\nMPP Z0*Z1\nM 0 1"
    schedule = schedule_of(program, NOISE, chip=chip)
    live, whole = live_decoder(schedule, **settings), StreamDecoder(schedule, **settings)
    for shot in to_stim(schedule).compile_sampler(seed=1).sample(4):
        live.reset()
        whole.reset()
        assert feed(live, schedule.sequence, replay(shot)) + live.finish() == whole.push(shot)
        assert live.frame == whole.frame


def test_a_value_becomes_final_while_the_patches_idle():
    schedule = schedule_of("RX 0 1\nZ 0\nMPP X0*X1\nREPEAT 50 {\nTICK\n}")
    result = next(i for i, item in enumerate(schedule.sequence) if item[0] == RESULT)
    mine = schedule.num_registers
    decoder, simulator = live_decoder(schedule), stim.TableauSimulator()

    def run(round_):
        simulator.do(stim.Circuit(round_text(round_, schedule.hardware, noiseless=True)))
        return np.array(simulator.current_measurement_record()[-round_.num_measurements :])

    feed(decoder, [*schedule.sequence[:result], Update(mine, (OUTCOME,))], run)
    assert decoder.value(ONE) is True
    idle = [
        Run(item.step, 1) for item in schedule.sequence[result + 1 :] for _ in range(item.repeat)
    ]
    waited = 0
    while decoder.value(mine) is None:
        feed(decoder, [idle[waited]], run)
        waited += 1
    assert decoder.value(mine) is True
    assert 3 <= waited <= 12


def test_endless_merges_take_no_more_memory():
    schedule = schedule_of("RX 0 1\nREPEAT 4 {\nMPP X0*X1\n}", NOISE)
    results = [i for i, item in enumerate(schedule.sequence) if item[0] == RESULT]
    cycle = schedule.sequence[results[1] : results[2]]
    decoder = live_decoder(schedule)

    def quiet(round_):
        return np.zeros(round_.num_measurements, bool)

    def memory_after(merges):
        for _ in range(merges):
            feed(decoder, cycle, quiet)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    feed(decoder, schedule.sequence[: results[2]], quiet)
    memory_after(10)
    tracemalloc.start()
    early, late = memory_after(50), memory_after(450)
    tracemalloc.stop()
    assert late < early + 10_000


def test_finishing_too_early_loses_nothing():
    schedule = schedule_of("R 0\nX 0\nTICK\nM 0")
    decoder, shot = live_decoder(schedule), to_stim(schedule).compile_sampler(seed=0).sample(1)[0]
    decoder.append(schedule.sequence)
    decoder.push(shot[:-2])
    with pytest.raises(InputError, match="2 of its bits are missing"):
        decoder.finish()
    assert [c.corrected for c in decoder.push(shot[-2:]) + decoder.finish()] == [True]


def test_rounds_of_unknown_patches_are_refused():
    schedule = schedule_of("MPP X0*X1")
    with pytest.raises(InputError, match="more patches"):
        LiveDecoder(schedule.hardware, schedule.options, ["q0"]).append(schedule.sequence)
