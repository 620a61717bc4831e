"""Turns OpenQASM and Qiskit circuits into Clifford+T+Toffoli programs."""

import re

_OPENING = re.compile(
    r"""(?: \s | (?://|\#)[^\n]*+ )*+
    (?: /\* | @\w
      | (?: OPENQASM | include | [qc]reg | qubit | bit | gate | opaque | def | const | input
          | output | extern | u?int | float | angle | bool | complex | array | duration | stretch
          | pragma | defcal | defcalgrammar | cal | for | while | box ) \b
      | [^\n\#\[]*? (?: \$\d | [a-z)]\ *; )  # A physical qubit, or the end of a statement.
    )""",
    re.IGNORECASE | re.VERBOSE,
)


def is_qasm(text: str) -> bool:
    """Whether `text` opens as OpenQASM does, with a version line or without. Stim never does."""
    return _OPENING.match(text) is not None
