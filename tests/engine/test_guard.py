"""A shot takes one call at a time, whatever other threads or Ctrl-C do."""

import copy
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from support.random_layers import make_layer

from hardware_models.errors import InputError
from surgery_runtime.decoding.checking.guard import Guarded, exclusive, restarting
from surgery_runtime.decoding.engine import Engine, parallel
from surgery_runtime.decoding.engine.lane import Lane
from surgery_runtime.decoding.graph.layer import LayerRun
from surgery_runtime.decoding.reference import ReferenceEngine

WIDTH = 40
LAYER = make_layer(WIDTH, [(i, 0, -1) for i in range(WIDTH)], [0.1] * WIDTH, [(0, 0, 0)])
RUNS = [LayerRun(LAYER, 50, False), LayerRun(LAYER, 51, True)]
BITS = np.ones(101 * WIDTH, bool)
"""So many events that the engine's buffers must grow."""
CALLS = [
    lambda engine: engine.push(BITS[:1]),
    lambda engine: engine.push([0]),
    lambda engine: engine.push_detections([0]),
    lambda engine: engine.extend(RUNS),
    lambda engine: engine.finish(),
    lambda engine: engine.reset(),
]


@pytest.fixture(autouse=True)
def short_pushes_are_shared(monkeypatch):
    monkeypatch.setattr(parallel, "MIN_SHARE", 2000)
    monkeypatch.setattr(parallel, "_run_up", lambda plan: 400)


def refusals(engine, calls):
    messages = []
    for call in calls:
        with pytest.raises(InputError) as caught:
            call(engine)
        messages.append(str(caught.value))
    return set(messages)


def before(monkeypatch, owner, name, action):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: (action(), original(*given))[1])


@pytest.mark.parametrize(
    ("kind", "threads", "owner", "moment"),
    [
        (Engine, 1, Lane, "_make_room"),
        (Engine, 1, Lane, "checkpoints"),
        (Engine, 2, Lane, "move_to"),
        (ReferenceEngine, 1, ReferenceEngine, "_commit"),
    ],
)
def test_other_threads_are_refused_throughout_a_push(monkeypatch, kind, threads, owner, moment):
    engine = kind(1, lookahead=1, threads=threads)
    engine.extend(RUNS, last=True)
    seen = []
    with ThreadPoolExecutor(1) as other, monkeypatch.context() as patch:
        before(
            patch,
            owner,
            moment,
            lambda: seen.append(other.submit(refusals, engine, CALLS).result()),
        )
        assert engine.push(BITS) == [(0, 1)]
    assert set.union(*seen) == {"another thread is pushing to this decoder"}
    assert engine.finish() == [(0, 0)]


def test_a_push_is_refused_while_the_plan_grows(monkeypatch):
    engine, seen = Engine(1, lookahead=1), []
    before(monkeypatch, Lane, "follow_plan", lambda: seen.append(refusals(engine, CALLS)))
    engine.extend(RUNS)
    assert seen == [{"another thread is pushing to this decoder"}]


@pytest.mark.parametrize("keep_plan", [True, False])
def test_an_interrupted_call_needs_a_reset_which_mends_everything(monkeypatch, keep_plan):
    engine = Engine(1, lookahead=1, keep_plan=keep_plan)
    engine.extend(RUNS, last=True)

    def interrupt(lane, room):
        lane.matcher.room = 2**30  # As if stopped with the buffers half replaced.
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Lane, "_make_room", interrupt)
        engine.push(BITS)
    [message] = refusals(engine, CALLS[:-1])
    assert "interrupted: call reset()" in message
    engine.reset()
    if not keep_plan:
        engine.extend(RUNS, last=True)
    assert engine.push(BITS) == [(0, 1)]


def test_a_refused_reset_does_not_end_an_interruption():
    def fail(self, error):
        raise error

    class Decoder(Guarded):
        push, reset = exclusive(fail), restarting(fail)

    decoder = Decoder()
    with pytest.raises(KeyboardInterrupt):
        decoder.push(KeyboardInterrupt())
    with pytest.raises(InputError, match="bad argument"):
        decoder.reset(InputError("bad argument"))
    with pytest.raises(InputError, match="interrupted"):
        decoder.push(InputError("got through"))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_addresses_are_never_copied(duplicate):
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        duplicate(Engine(1, lookahead=1))


@pytest.mark.parametrize("keep_plan", [True, False])
def test_any_mix_of_calls_from_three_threads_is_served_or_refused(keep_plan):
    wide = [[LayerRun(make_layer(width), 3, True)] for width in (70, 300, 1100)]
    calls = [
        *CALLS,
        lambda engine: engine.push(BITS),
        lambda engine: engine.push(BITS[::3]),
        lambda engine: engine.push(np.tile(BITS, 17)),  # Long enough to release the GIL.
        lambda engine: engine.extend(RUNS * 20),
        *(lambda engine, runs=runs: engine.extend(runs) for runs in wide),
    ]

    def work(engine, seed):
        served = 0
        for call in random.Random(seed).choices(calls, k=60):
            with suppress(InputError):
                call(engine)
                served += 1
        return served

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        for trial in range(6):
            engine = Engine(1, lookahead=1, keep_plan=keep_plan, threads=1 + trial % 2)
            engine.extend(RUNS)
            with ThreadPoolExecutor(3) as pool:
                assert sum(pool.map(work, [engine] * 3, range(3 * trial, 3 * trial + 3)))
            engine.reset()
            engine.extend(RUNS * 2)
            assert engine.push(np.tile(BITS, 2))[0] == (0, 1)
    finally:
        sys.setswitchinterval(interval)
