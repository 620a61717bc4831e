"""A real server, on loopback or in a temporary folder, and real clients."""

import socket
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pymatching
import pytest
from support import wire

from hardware_models import BiasedNoise, InputError
from schedulers import build_schedule
from surgery_runtime.decoding.soft import hints_from_bytes
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim
from surgery_runtime.server import (
    DecoderClient,
    DecoderServer,
    Status,
    StatusError,
    calls,
    listener,
)


@pytest.fixture
def server(decoder):
    with DecoderServer([decoder.clone() for _ in range(3)]) as running:
        yield running


@pytest.fixture
def socket_path():
    # pytest's own folders can be longer than a socket's path may be.
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "s")


def connect(server):
    return socket.create_connection(server.address, timeout=20)


def read_to_end(connection):
    return wire.responses(connection.makefile("rb").read())


def decodes(server, shot, decoder_id=0):
    with DecoderClient(server.address, decoder_id) as client:
        client.reset_decoder()
        client.enqueue_syndromes(shot)
        return client.get_corrections(1).tolist() == [True]


def test_concurrent_streams_correct_as_well_as_pymatching(server):
    shots = wire.MEMORY.compile_sampler(seed=2).sample(600)
    events, actual = wire.MEMORY.compile_m2d_converter().convert(
        measurements=shots, separate_observables=True
    )

    def flips_of(decoder_id):
        with DecoderClient(server.address, decoder_id) as client:
            for shot in shots[200 * decoder_id :][:200]:
                for part in np.array_split(shot, 3 + decoder_id):
                    client.enqueue_syndromes(part)
                yield client.get_corrections(1)

    with ThreadPoolExecutor(3) as pool:
        served = np.concatenate(list(pool.map(list, map(flips_of, range(3)))))
    matching = pymatching.Matching(wire.MEMORY.detector_error_model(decompose_errors=True))
    assert (served == StreamDecoder(wire.MEMORY).decode_detections(events)).all()
    assert (served != actual).sum() <= (matching.decode_batch(events) != actual).sum()
    assert (served != actual).sum() < actual.sum()


def test_corrections_of_a_schedule_come_as_they_become_final(socket_path, monkeypatch):
    monkeypatch.setattr(calls, "MAX_TAKEN", 1)
    program = "R 0 1\nMPP X0*X1\nREPEAT 30 {\nTICK\n}\nM 0 1"
    schedule = build_schedule(program, noise=BiasedNoise(p=0.01))
    local = StreamDecoder(schedule)
    with DecoderServer([local.clone()], socket_path), DecoderClient(socket_path) as client:
        for shot in to_stim(schedule).compile_sampler(seed=1).sample(10):
            local.reset()
            arrivals = []
            for part in np.array_split(shot, 4):
                expected = [
                    (c.index, c.raw, c.corrected, "".join(c.frame.values()))
                    for c in local.push(part)
                ]
                assert client.push(part) == expected
                arrivals.append(len(expected))
            assert sum(arrivals[:2]) == 1 and sum(arrivals) == 3


def test_the_client_splits_more_bits_than_a_frame_holds(server, shot, monkeypatch):
    monkeypatch.setattr(calls, "MAX_BITS", 16)
    with DecoderClient(server.address) as client:
        (result,) = client.push(shot)
    assert result.raw != result.corrected


@pytest.mark.parametrize(
    "damage",
    [
        wire.request(wire.ENQUEUE, bytes(100_000), request_id=9, length=2**32 - 1),
        b"GET " + wire.request(wire.RESET, bytes(8), request_id=9)[4:],
        wire.request(wire.ENQUEUE, bytes(10), request_id=9, length=40),
    ],
    ids=["oversized", "wrong magic", "cut short"],
)
def test_lost_framing_is_answered_and_touches_no_other_stream(server, shot, damage):
    with DecoderClient(server.address, 1) as bystander, connect(server) as connection:
        bystander.enqueue_syndromes(shot[:8])
        connection.sendall(wire.enqueue(shot[:8], 0) + damage)
        connection.shutdown(socket.SHUT_WR)
        assert [r[:2] for r in read_to_end(connection)] == [(wire.OK, 0), (wire.BAD_REQUEST, 9)]
        bystander.enqueue_syndromes(shot[8:])
        assert bystander.get_corrections(1).tolist() == [True]


def test_a_vanished_clients_half_shot_is_not_continued(server, shot, monkeypatch):
    monkeypatch.setattr("surgery_runtime.server.session.HANDOVER_SECONDS", 20)
    with DecoderClient(server.address) as first:
        first.enqueue_syndromes(shot[:8])
    with DecoderClient(server.address) as second, pytest.raises(StatusError) as refusal:
        second.enqueue_syndromes(shot[8:])
    assert refusal.value.status == Status.SYNDROMES_DROPPED
    assert decodes(server, shot)


def test_a_stalled_frame_ends_the_connection_but_silence_does_not(server, shot, monkeypatch):
    monkeypatch.setattr(listener, "STALL_SECONDS", 0.1)
    with DecoderClient(server.address, 1) as quiet, connect(server) as stalled:
        quiet.enqueue_syndromes(shot[:8])
        stalled.sendall(wire.reset()[:-1])
        assert [r[0] for r in read_to_end(stalled)] == [wire.BAD_REQUEST]
        quiet.enqueue_syndromes(shot[8:])
        assert quiet.get_corrections(1).tolist() == [True]


def test_a_client_that_never_reads_is_held_back_not_buffered(decoder, shot, socket_path):
    with (
        DecoderServer([decoder.clone(), decoder.clone()], socket_path) as server,
        socket.socket(socket.AF_UNIX) as deaf,
    ):
        deaf.connect(str(socket_path))
        deaf.settimeout(0.5)
        with pytest.raises(TimeoutError):
            for _ in range(400):
                deaf.sendall(wire.take() * 1000)
        assert decodes(server, shot, decoder_id=1)


def test_connections_are_limited(server, monkeypatch):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 2)
    with ExitStack() as stack:
        *admitted, extra = (stack.enter_context(DecoderClient(server.address, k)) for k in range(3))
        with pytest.raises(StatusError, match="BUSY: the server has too many connections"):
            extra.reset_decoder()
        assert [client.take_corrections() for client in admitted] == [[], []]


def test_closing_the_server_ends_its_connections(server):
    with DecoderClient(server.address) as client:
        client.reset_decoder()
        server.close()
        with pytest.raises(ConnectionError):
            client.reset_decoder()


def test_a_unix_socket_is_private_and_removed(decoder, shot, socket_path):
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind(str(socket_path))
    with DecoderServer([decoder.clone()], socket_path) as server:
        assert stat.S_IMODE(socket_path.stat().st_mode) == 0o600
        with pytest.raises(InputError, match="in use"):
            DecoderServer([decoder.clone()], socket_path)
        assert decodes(server, shot)
    assert not socket_path.exists()


def test_a_file_in_the_sockets_place_is_kept(decoder, socket_path):
    socket_path.write_text("data")
    with pytest.raises(InputError, match="cannot listen"):
        DecoderServer([decoder.clone()], socket_path)
    assert socket_path.read_text() == "data"


@pytest.mark.parametrize("udp", [False, True])
def test_soft_bytes_decode_as_their_probabilities_do_locally(decoder, udp):
    rng = np.random.default_rng(1)
    shots = wire.MEMORY.compile_sampler(seed=2).sample(60)
    data = rng.choice(np.array([0, 8, 40, 200, 255], np.uint8), shots.shape)
    hints = hints_from_bytes(data)
    corrected, raw = decoder.decode_batch(shots, *hints, with_raw=True)
    assert (corrected != decoder.decode_batch(shots)).any()
    with (
        DecoderServer([decoder.clone()], udp=udp) as server,
        DecoderClient(server.address, udp=udp, slot_bytes=96) as client,
    ):
        for *given, flips in zip(shots, *hints, corrected ^ raw, strict=True):
            client.enqueue_syndromes(*given)
            assert client.get_corrections(1).tolist() == flips.tolist()
        with pytest.raises(InputError, match="flip_probabilities"):
            client.push(shots[0], leaked=hints[1][0])
