"""Round trips to a decoder server in another process, beside a bare echo on the same socket.

python benchmarks/server_round_trip.py [--distance 5] [--shots 2000]
"""

import argparse
import multiprocessing
import socket
import tempfile
from pathlib import Path
from time import perf_counter_ns

import numpy as np
import stim

from surgery_runtime.cli.reporting import print_report
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.server import DecoderClient, DecoderServer, calls
from surgery_runtime.server.address import LOOPBACK, send_at_once, socket_address
from surgery_runtime.server.calls import Call
from surgery_runtime.server.frames import HEADER, REQUEST_MAGIC, Frame
from surgery_runtime.simulation.statistics import timing_summary

NOISE = dict.fromkeys(
    (
        "after_clifford_depolarization",
        "after_reset_flip_probability",
        "before_measure_flip_probability",
        "before_round_data_depolarization",
    ),
    1e-3,
)


def serve(circuit, address, echo_address, pipe):
    family, target = socket_address(echo_address)
    with (
        DecoderServer([StreamDecoder(circuit) for _ in range(2)], address) as server,
        socket.create_server(target, family=family) as listener,
    ):
        pipe.send((server.address, listener.getsockname()))
        with listener.accept()[0] as connection:
            send_at_once(connection)
            while data := connection.recv(4096):
                connection.sendall(data)


def connect(address):
    family, target = socket_address(address)
    connection = socket.socket(family)
    connection.connect(target)
    send_at_once(connection)
    return connection


def exchange(connection, request, answer_size):
    connection.sendall(request)
    return connection.recv(answer_size, socket.MSG_WAITALL)


def timed(samples, function, *arguments):
    start = perf_counter_ns()
    result = function(*arguments)
    samples.append((perf_counter_ns() - start) / 1e3)
    return result


def measure(address, echo_address, shots):
    """Microseconds for each kind of trip. Ready-made frames stand for a compiled controller."""
    names = ("bare echo", "round", "last bits to correction", "round, Python client")
    samples = {name: [] for name in names}
    get = Frame(Call.GET_CORRECTIONS, payload=calls.GET.pack(0, 1, 1)).encode(REQUEST_MAGIC)
    with (
        connect(address) as raw,
        connect(echo_address) as echo,
        DecoderClient(address, 1) as client,
    ):
        for rounds in shots:
            payloads = (
                calls.ENQUEUE.pack(0, counter, 0, len(bits)) + calls.pack_bits(bits)
                for counter, bits in enumerate(rounds)
            )
            *frames, last = (
                Frame(Call.ENQUEUE_SYNDROMES, payload=payload).encode(REQUEST_MAGIC)
                for payload in payloads
            )
            for frame in frames:
                timed(samples["bare echo"], exchange, echo, frame, len(frame))
            for frame in frames:
                timed(samples["round"], exchange, raw, frame, HEADER.size)
            answer = timed(samples[names[2]], exchange, raw, last + get, 2 * HEADER.size + 1)
            for bits in rounds:
                timed(samples["round, Python client"], client.enqueue_syndromes, bits)
            assert answer[-1] == client.get_corrections(1)[0]
    return {name: timing_summary(values) for name, values in samples.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distance", type=int, default=5)
    parser.add_argument("--shots", type=int, default=2000)
    arguments = parser.parse_args()
    d = arguments.distance
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=d, rounds=4 * d, **NOISE
    )
    cuts = (d * d - 1) * np.arange(1, 4 * d)
    shots = [np.split(s, cuts) for s in circuit.compile_sampler(seed=1).sample(arguments.shots)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for transport, addresses in (
            ("TCP", [(LOOPBACK, 0)] * 2),
            ("Unix", [Path(folder, "decoder"), Path(folder, "echo")]),
        ):
            ours, theirs = multiprocessing.Pipe()
            process = multiprocessing.Process(
                target=serve, args=(circuit, *addresses, theirs), daemon=True
            )
            process.start()
            theirs.close()
            results = measure(*ours.recv(), shots)
            process.join()
            rows += [
                {
                    "socket": transport,
                    "trip": name,
                    "median_us": times["median"],
                    "p99_us": times["p99"],
                    "over_echo": times["median"] / results["bare echo"]["median"],
                }
                for name, times in results.items()
            ]
    print_report({"distance": d, "round_trips": rows}, as_json=False)


if __name__ == "__main__":
    main()
