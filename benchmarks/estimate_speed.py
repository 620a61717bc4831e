"""How fast `estimate` counts the rounds of a ripple-carry adder with the scheduler's router.

    python benchmarks/estimate_speed.py [--bits 128 216]

An operation is a gate or measurement of the program. The time is that of `estimate`, from the text
to the report. Qiskit's translation of the same circuit to another gate set is the yardstick.
"""

import argparse
import time
import warnings

from qiskit import qasm2, transpile

from surgery_runtime import ProgramWorkload, estimate

TOFFOLIS = {
    "ccx": "ccx {0},{1},{2};",
    "Clifford+T": "h {2}; cx {1},{2}; tdg {2}; cx {0},{2}; t {2}; cx {1},{2}; tdg {2}; cx {0},{2}; "
    "t {1}; t {2}; h {2}; cx {0},{1}; t {0}; tdg {1}; cx {0},{1};",
}


def adder(bits, toffoli):
    """Cuccaro's, on 2 * bits + 2 qubits."""
    carries = ["first[0]", *(f"a[{k}]" for k in range(bits - 1))]
    places = [(carry, f"b[{k}]", f"a[{k}]") for k, carry in enumerate(carries)]
    return "\n".join(
        [
            'OPENQASM 2.0; include "qelib1.inc";',
            f"qreg first[1]; qreg a[{bits}]; qreg b[{bits}]; qreg last[1]; creg sum[{bits}];",
            "h a; h b;",
            *(f"cx {a},{b}; cx {a},{c}; {toffoli.format(c, b, a)}" for c, b, a in places),
            f"cx a[{bits - 1}],last[0];",
            *(f"{toffoli.format(c, b, a)} cx {a},{c}; cx {c},{b};" for c, b, a in places[::-1]),
            "measure b -> sum;",
        ]
    )


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(text):
    """The qubits, the operations, our seconds and Qiskit's."""
    circuit = qasm2.loads(text)
    ours = seconds(lambda: estimate(ProgramWorkload(text)).report())
    theirs = seconds(lambda: transpile(qasm2.loads(text), basis_gates=["rz", "sx", "cz"]))
    return circuit.num_qubits, circuit.size(), ours, theirs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bits", type=int, nargs="+", default=[128, 216])
    warnings.simplefilter("ignore")
    measure(adder(2, TOFFOLIS["ccx"]))
    print("| Toffolis as | qubits | operations | s | operations a second | time over Qiskit's |")
    for bits in parser.parse_args().bits:
        for name, toffoli in TOFFOLIS.items():
            qubits, size, ours, theirs = measure(adder(bits, toffoli))
            row = name, qubits, size, ours, size / ours, ours / theirs
            print("| {} | {} | {:,} | {:.2f} | {:,.0f} | {:.1f} |".format(*row))
