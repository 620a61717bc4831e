import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import wire
from support.frame_fuzzing import FuzzTarget, damaged_conversation

from surgery_runtime.server import session
from surgery_runtime.server.frames import REQUEST_MAGIC, Frame, FrameParser

FRAMES = st.builds(
    Frame, *[st.integers(0, 2**32 - 1)] * 2, st.integers(0, 2**64 - 1), st.binary(max_size=64)
)


@given(st.lists(FRAMES, max_size=8), st.integers(1, 100))
def test_frames_survive_any_cutting(frames, chunk):
    data = b"".join(frame.encode(REQUEST_MAGIC) for frame in frames)
    parser = FrameParser(REQUEST_MAGIC, 64)
    cuts = range(0, len(data), chunk)
    assert [frame for start in cuts for frame in parser.feed(data[start : start + chunk])] == frames
    assert parser.held == 0


@pytest.mark.parametrize("cases", [1500, pytest.param(100_000, marks=pytest.mark.slow)])
def test_damaged_conversations(decoder, monkeypatch, caplog, cases):
    monkeypatch.setattr(session, "HANDOVER_SECONDS", 0)
    target, rng, seen = FuzzTarget(decoder), random.Random(cases), set()
    for _ in range(cases):
        seen.update(target.check(damaged_conversation(rng, target.shot), rng.randint(1, 90)))
    assert seen >= set(range(7)) - {wire.BUSY}
    assert not [record for record in caplog.records if record.exc_info]
