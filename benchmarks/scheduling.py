"""Time from a logical program to its noisy Stim circuit, beside tqec.

    python benchmarks/scheduling.py --tqec-python PATH

PATH is an interpreter that has tqec 0.2.0, whose dependencies need an environment of their own.
Each figure is CPU time in a fresh process, after imports. tqec's cache is warm, and ours cold.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def cnot(distance):
    from hardware_models import BiasedNoise
    from schedulers import ScheduleOptions, build_schedule, read_program
    from surgery_runtime import to_stim

    def build():
        circuit, options = read_program("example:cnot"), ScheduleOptions(*[int(distance)] * 3)
        return to_stim(build_schedule(circuit, None, options, BiasedNoise(p=1e-3, eta=1)))

    return build


def tqec_cnot(distance, cache):
    from tqec import Basis, NoiseModel, compile_block_graph
    from tqec.gallery import cnot

    def build():
        graph = cnot(Basis.Z)
        compiled = compile_block_graph(graph, observables=graph.find_correlation_surfaces())
        noise = NoiseModel.uniform_depolarizing(1e-3)
        return compiled.generate_stim_circuit(int(distance) // 2, noise, database_path=cache)

    return build


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def in_this_process(case, *arguments):
    build = globals()[case](*arguments)
    start = cpu_seconds()
    circuit = build()
    seconds = cpu_seconds() - start
    print(json.dumps([seconds, circuit.num_detectors]))


def measure(*case, python=sys.executable, repeats=1):
    command = [python, __file__, "--case", *map(str, case)]
    runs = (subprocess.run(command, check=True, stdout=subprocess.PIPE) for _ in range(repeats))
    return min(json.loads(run.stdout.splitlines()[-1]) for run in runs)


def beside_tqec(python):
    print("| d | ours, s | detectors | tqec, s | detectors | times faster |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for distance in (5, 11, 15):
            seconds, detectors = measure("cnot", distance, repeats=3)
            peer = "skipped: no --tqec-python | |"
            if python:
                cache = Path(folder, "detectors.pkl")
                theirs, count = measure("tqec_cnot", distance, cache, python=python, repeats=2)
                peer = f"{theirs:.2f} | {count} | {theirs / seconds:.0f}"
            print(f"| {distance} | {seconds:.3f} | {detectors} | {peer} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tqec-python")
    parser.add_argument("--case", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        in_this_process(*given.case)
    else:
        beside_tqec(given.tqec_python)
