import numpy as np
import pytest

from hardware_models import BiasedNoise, InputError, default_chip
from schedulers import build_schedule
from surgery_runtime.export.stim_circuit import to_stim
from surgery_runtime.simulation import sampling

PROGRAM = "R 0 1\nX 1\nREPEAT 5 {\nTICK\n}\nMPP X0*X1\nM 0 1"


@pytest.fixture(params=["whole", "in pieces"])
def sample(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(sampling, "LONG_SHOT", 0)
        monkeypatch.setattr(sampling, "_PIECE_BITS", 37)
    return lambda *arguments: np.concatenate(list(sampling.sample_shots(*arguments)))


def events(schedule, shots):
    converter = to_stim(schedule).compile_m2d_converter()
    return converter.convert(measurements=shots, append_observables=True)


@pytest.mark.parametrize("has_reset", [True, False])
def test_noiseless_shots_are_valid_and_random(sample, has_reset):
    chip = default_chip(7, 3).model_copy(update={"has_reset": has_reset})
    schedule = build_schedule(PROGRAM, chip, noise=BiasedNoise(p=0))
    shots = sample(schedule, 300, 1)
    assert len(shots) == 300
    assert not events(schedule, shots).any()
    ours = np.unpackbits(shots, axis=1, count=schedule.num_measurements, bitorder="little")
    stims = to_stim(schedule).compile_sampler(seed=2).sample(300)
    assert np.abs(ours.mean(axis=0) - stims.mean(axis=0)).max() < 0.2


def test_every_detector_fires_as_often_as_in_stim(sample):
    schedule = build_schedule(PROGRAM, noise=BiasedNoise(p=0.02, eta=1))
    ours = events(schedule, sample(schedule, 8000, 1)).mean(axis=0)
    sampler = to_stim(schedule).compile_detector_sampler(seed=2)
    stims = sampler.sample(50_000, append_observables=True).mean(axis=0)
    assert stims.min() > 0.05
    assert np.abs(ours - stims).max() < 0.025


def test_a_seed_fixes_the_shots(sample):
    schedule = build_schedule(PROGRAM)
    assert np.array_equal(sample(schedule, 300, 5), sample(schedule, 300, 5))
    assert not np.array_equal(sample(schedule, 300, 5), sample(schedule, 300, 6))


def test_batches_do_not_grow_with_the_shots():
    first = next(sampling.sample_shots(build_schedule(PROGRAM), 10**12, 0))
    assert first.nbytes < 2**23


def test_an_endless_shot_is_refused_at_once():
    schedule = build_schedule("R 0\nREPEAT 1000000000 {\nTICK\n}\nM 0")
    with pytest.raises(InputError, match="can be simulated"):
        sampling.sample_shots(schedule, 1, 0)
