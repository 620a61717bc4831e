"""A decoder server in another process: round trips beside a bare echo, and two streams beside one.

python benchmarks/server_round_trip.py [--distance 5] [--shots 2000]
"""

import argparse
import multiprocessing
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from time import perf_counter, perf_counter_ns

import numpy as np
import stim

from surgery_runtime.cli.reporting import print_report
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.server import DecoderClient, DecoderServer, calls
from surgery_runtime.server.address import LOOPBACK, send_at_once, socket_address
from surgery_runtime.server.calls import Call
from surgery_runtime.server.frames import HEADER, REQUEST_MAGIC, Frame
from surgery_runtime.simulation.statistics import timing_summary

SLOT_BYTES = 256
NOISE = dict.fromkeys(
    (
        "after_clifford_depolarization",
        "after_reset_flip_probability",
        "before_measure_flip_probability",
        "before_round_data_depolarization",
    ),
    1e-3,
)


def memory(distance, rounds):
    task = "surface_code:rotated_memory_z"
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **NOISE)


def serve(circuit, address, echo_address, udp, pipe):
    family, target = socket_address(echo_address)
    decoders = [StreamDecoder(circuit) for _ in range(2)]
    with (
        DecoderServer(decoders, address, udp=udp) as server,
        socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM) as echo,
    ):
        echo.bind(target)
        if not udp:
            echo.listen()
        pipe.send((server.address, echo.getsockname()))
        while udp:
            echo.sendto(*echo.recvfrom(4096))
        with echo.accept()[0] as connection:
            send_at_once(connection)
            while data := connection.recv(4096):
                connection.sendall(data)


@contextmanager
def served(circuit, transport):
    """The addresses of a server and of an echo, both in one other process."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "decoder"), Path(folder, "echo")]
        addresses = paths if transport == "Unix" else [(LOOPBACK, 0)] * 2
        ours, theirs = multiprocessing.Pipe()
        arguments = (circuit, *addresses, transport == "UDP", theirs)
        process = multiprocessing.Process(target=serve, args=arguments, daemon=True)
        process.start()
        try:
            yield ours.recv()
        finally:
            process.kill()


def connect(address, udp):
    family, target = socket_address(address)
    connection = socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
    connection.connect(target)
    if not udp:
        send_at_once(connection)
    return connection


def exchange(connection, request):
    connection.sendall(request)
    return connection.recv(4096)


def timed(samples, function, *arguments):
    start = perf_counter_ns()
    result = function(*arguments)
    samples.append((perf_counter_ns() - start) / 1e3)
    return result


def round_trips(address, echo_address, udp, shots):
    """Microseconds for each kind of trip. Ready-made frames stand for a compiled controller."""
    names = ("bare echo", "round", "get_corrections", "round, Python client")
    samples, ids = {name: [] for name in names}, count(1)

    def framed(call, payload):
        frame = Frame(call, next(ids), 0, payload).encode(REQUEST_MAGIC)
        return frame.ljust(SLOT_BYTES * udp, b"\0")

    with (
        connect(address, udp) as raw,
        connect(echo_address, udp) as echo,
        DecoderClient(address, 1, udp=udp, slot_bytes=SLOT_BYTES) as client,
    ):
        for rounds in shots:
            frames = [
                framed(
                    Call.ENQUEUE_SYNDROMES,
                    calls.ENQUEUE.pack(0, counter, 0, len(bits)) + calls.pack_bits(bits),
                )
                for counter, bits in enumerate(rounds)
            ]
            get = framed(Call.GET_CORRECTIONS, calls.GET.pack(0, 1, 1))
            for name, connection in (("bare echo", echo), ("round", raw)):
                for frame in frames:
                    timed(samples[name], exchange, connection, frame)
            answer = timed(samples["get_corrections"], exchange, raw, get)
            for bits in rounds:
                timed(samples["round, Python client"], client.enqueue_syndromes, bits)
            assert HEADER.unpack_from(answer)[1:3] == (0, 1)
            assert answer[HEADER.size] == client.get_corrections(1)[0]
    return {name: timing_summary(values) for name, values in samples.items()}


def speed_up(address, udp, shot):
    """The rounds that two streams decode in some time, over those of one. A frame has 64 kB."""
    size = 8 * (65_000 - HEADER.size - calls.ENQUEUE.size)
    parts = [shot[start : start + size] for start in range(0, len(shot), size)]

    def frames(decoder_id):
        """Unnumbered, so that they can be sent again and again."""
        requests = [
            (
                Call.ENQUEUE_SYNDROMES,
                calls.ENQUEUE.pack(decoder_id, counter, 0, len(bits)) + calls.pack_bits(bits),
            )
            for counter, bits in enumerate(parts)
        ]
        requests.append((Call.GET_CORRECTIONS, calls.GET.pack(decoder_id, 1, 1)))
        return [Frame(call, payload=own).encode(REQUEST_MAGIC) for call, own in requests]

    def stream(client):
        connection, requests = client
        for request in 20 * requests:
            connection.sendall(request)
            assert HEADER.unpack_from(connection.recv(2**16))[1] == 0

    def seconds(clients):
        start = perf_counter()
        list(pool.map(stream, clients))
        return perf_counter() - start

    with (
        connect(address, udp) as one,
        connect(address, udp) as other,
        ThreadPoolExecutor(2) as pool,
    ):
        first, second = (one, frames(0)), (other, frames(1))
        times = [(seconds([first]), seconds([first, second])) for _ in range(9)]
    alone, together = map(min, zip(*times, strict=True))
    return 2 * alone / together


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distance", type=int, default=5)
    parser.add_argument("--shots", type=int, default=2000)
    arguments = parser.parse_args()
    d = arguments.distance
    short, long = memory(d, 4 * d), memory(d, 40_000)
    cuts = (d * d - 1) * np.arange(1, 4 * d)
    shots = [np.split(s, cuts) for s in short.compile_sampler(seed=1).sample(arguments.shots)]
    [long_shot] = long.compile_sampler(seed=1).sample(1)
    trips, cores = [], {}
    for transport in ("TCP", "Unix", "UDP"):
        with served(short, transport) as addresses:
            results = round_trips(*addresses, transport == "UDP", shots)
        with served(long, transport) as (address, _):
            cores[transport] = speed_up(address, transport == "UDP", long_shot)
        trips += [
            {
                "socket": transport,
                "trip": name,
                "median_us": times["median"],
                "p99_us": times["p99"],
                "over_echo": times["median"] / results["bare echo"]["median"],
            }
            for name, times in results.items()
        ]
    report = {"distance": d, "round_trips": trips, "two_streams_over_one": cores}
    print_report(report, as_json=False)


if __name__ == "__main__":
    main()
