"""Random programs on basis states, written twice: in OpenQASM, and in Python as the judge."""

from random import Random

import pytest

from hardware_models.errors import InputError
from schedulers.programs.program import Branch, Clifford, Feedback, Measure, While
from schedulers.programs.reading import as_program


def random_statement(random, names, depth, may_call):
    """The same statement as OpenQASM text and as lines of Python."""
    qubit, other = random.sample(range(3), 2)
    target, first, second = (random.choice(names) for _ in range(3))
    test = random.choice([first, f"{first} == 0", f"{first} ^ {second}", f"{first} & {second}"])
    kind = random.randrange(8 if depth else 6)
    if kind == 0:
        return f"x q[{qubit}];", [f"q[{qubit}] ^= 1"]
    if kind == 1:
        return f"cx q[{other}], q[{qubit}];", [f"q[{qubit}] ^= q[{other}]"]
    if kind == 2:
        value = random.choice(["0", "1", test])
        return f"{target} = {value};", [f"{target} = int({value})"]
    if kind == 3 and may_call:
        return f"{target} = f({first}, q);", [f"{target} = f({first}, q)"]
    if kind < 6:
        return f"{target} = measure q[{qubit}];", [f"{target} = q[{qubit}]"]
    (text, lines), (other_text, other_lines) = (
        random_block(random, names, depth - 1, may_call, 2) for _ in range(2)
    )
    if kind == 6:
        python = [f"if {test}:", *lines, "else:", *other_lines]
        return f"if ({test}) {{ {text} }} else {{ {other_text} }}", python
    python = [f"while {target}:", *lines, f" {target} = 0"]
    return f"while ({target}) {{ {text} {target} = 0; }}", python


def random_block(random, names, depth, may_call, length):
    statements = [random_statement(random, names, depth, may_call) for _ in range(length)]
    lines = [" " + line for _, python in statements for line in python]
    return " ".join(text for text, _ in statements), lines


def run(operations, qubits, bits):
    for operation in operations:
        match operation:
            case Clifford("X", (qubit,)):
                qubits[qubit] ^= 1
            case Clifford("CX", (control, qubit)):
                qubits[qubit] ^= qubits[control]
            case Measure(_, measured, bit, inverted):
                bits[bit] = sum(qubits[qubit] for qubit in measured) ^ inverted
            case Feedback("X", qubit, bit):
                qubits[qubit] ^= bits[bit]
            case Branch(condition, body, otherwise):
                run(body if condition.holds(bits) else otherwise, qubits, bits)
            case While(condition, body):
                for _ in range(2):
                    run(body if condition.holds(bits) else (), qubits, bits)
            case _:
                raise AssertionError(operation)


@pytest.mark.filterwarnings("ignore:.*each result ends with")
@pytest.mark.parametrize("count", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_bits_end_as_python_leaves_them(count):
    refused = 0
    for seed in range(count):
        random = Random(seed)
        inner, inner_lines = random_block(random, ["a", "b", "b"], 1, False, 3)
        outer, outer_lines = random_block(random, ["c[0]", "c[1]", "c[2]"], 2, True, 6)
        text = f"""def f(bit a, qubit[3] q) -> bit {{ bit b; {inner} return b; }}
            qubit[3] q; bit[3] c; x q; {outer}"""
        python = {}
        lines = ["def f(a, q):", " b = 0", *inner_lines, " return b", "def main(q, c):"]
        exec("\n".join(lines + outer_lines), python)
        try:
            program = as_program(text)
        except InputError as error:
            assert "overwritten" in str(error)
            refused += 1
            continue
        for start in range(8):
            qubits, bits = [start >> place & 1 for place in range(3)], [0] * program.num_bits
            wanted_qubits, wanted_bits = [1 - value for value in qubits], [0] * 3
            python["main"](wanted_qubits, wanted_bits)
            run(program.operations, qubits, bits)
            assert (qubits, bits[:3]) == (wanted_qubits, wanted_bits), text
    assert refused <= count / 5
