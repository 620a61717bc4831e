"""OpenQASM's branches and loops: unrolled if their course is certain, and else written down."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from openqasm3 import ast

from hardware_models.errors import InputError
from schedulers.programs.qasm import values
from schedulers.programs.qasm.lowering import Expansion
from schedulers.programs.qasm.syntax import nodes_in
from schedulers.programs.qasm.transcript import Transcript
from schedulers.programs.qasm.values import Bits, Measured
from schedulers.programs.qasm.variables import Variables
from schedulers.programs.stim_text import MAX_OPERATIONS

MAX_WHILE_TURNS = 10_000


class Jump(Exception):
    """A `break`, `continue`, `return` or `end` on its way out."""

    def __init__(self, keyword: str, value: Any = None) -> None:
        self.keyword, self.value = keyword, value


class ControlFlow:
    """`block` runs statements in a new scope, after an optional declaration in it."""

    def __init__(
        self,
        variables: Variables,
        transcript: Transcript,
        expansion: Expansion,
        block: Callable[..., None],
    ) -> None:
        self.variables, self.transcript, self.expansion = variables, transcript, expansion
        self._block = block

    def run(self, node: Any) -> None:
        """Any of the statements `if`, `switch`, `for` and `while`."""
        match node:
            case ast.BranchingStatement():
                condition, arms = (
                    self.variables.evaluate(node.condition),
                    [node.if_block, node.else_block],
                )
                self._choose(condition, arms, partial(self._block, node.else_block))
            case ast.SwitchStatement():
                self._switch(node)
            case ast.ForInLoop():
                self._for(node)
            case ast.WhileLoop():
                self._while(node)

    def _switch(self, node: Any, first: int = 0, target: Any = None) -> None:
        target = self.variables.evaluate(node.target) if target is None else target
        default = node.default.statements if node.default else []
        if first == len(node.cases):
            self._block(default)
            return
        labels, body = node.cases[first]
        tests = [values.binary("==", target, self.variables.evaluate(label)) for label in labels]
        self._choose(
            values.calculate(lambda *results: any(results), *tests),
            [body.statements, node.cases, default],
            partial(self._switch, node, first + 1, target),
        )

    def _choose(self, condition: Any, arms: list[Any], otherwise: Callable[[], None]) -> None:
        """Run `arms[0]` if the condition holds. The other arms are those of `otherwise`."""
        test, body = values.truth(condition), partial(self._block, arms[0])
        if not isinstance(test, Measured):
            (body if test else otherwise)()
            return
        self.variables.store_flags(arms)
        with _no_jumps():
            self.transcript.choose(test, body, otherwise)

    def _for(self, node: Any) -> None:
        variables = self.variables
        if isinstance(node.set_declaration, ast.RangeDefinition):
            turns: Any = variables.span(node.set_declaration)
        elif isinstance(turns := variables.evaluate(node.set_declaration), Bits):
            turns = [Bits((bit,)) for bit in turns.items]
        elif not isinstance(turns, list):
            raise InputError("a loop runs over a range, a set, bits or an array")
        if not any(isinstance(item, ast.BreakStatement) for item in nodes_in(node.block)):
            self.expansion.require_room(len(turns[: MAX_OPERATIONS + 1]))
        kind = variables.type(node.type)

        for value in turns:
            declare = partial(variables.declare_value, node.identifier.name, kind, value)
            if _breaks(partial(self._block, node.block, declare)):
                break

    def _while(self, node: Any) -> None:
        """Turns are unrolled for as long as it is certain that they take place."""
        transcript = self.transcript

        def test() -> Any:
            return values.truth(self.variables.evaluate(node.while_condition))

        for _ in range(MAX_WHILE_TURNS + 1):
            since = transcript.mark()
            if isinstance(first := test(), Measured):
                break
            if not first or _breaks(partial(self._block, node.block)):
                return
        else:
            raise InputError(f"the loop runs past the limit of {MAX_WHILE_TURNS} turns")
        # A condition that itself measures runs again after each turn, and leaves its verdict here.
        verdict = transcript.new_bits(1) if transcript.mark() != since else ()
        if verdict:
            transcript.write(verdict, [first], since)

        def stored_test() -> Any:
            before = transcript.mark()
            result = transcript.read(verdict[0]) if verdict else test()
            if transcript.mark() != before or not isinstance(result, Measured):
                raise InputError("this loop's condition is not supported; keep it in a `bit`")
            return result

        def body() -> None:
            self._block(node.block)
            if verdict:
                since = transcript.mark()
                transcript.write(verdict, [test()], since)

        self.variables.store_flags(node.block)
        with _no_jumps():
            transcript.repeat(stored_test, body)


def _breaks(turn: Callable[[], None]) -> bool:
    """Run one turn of a loop, and say whether it is the last."""
    try:
        turn()
    except Jump as jump:
        if jump.keyword not in ("break", "continue"):
            raise
        return jump.keyword == "break"
    return False


@contextmanager
def _no_jumps() -> Iterator[None]:
    try:
        yield
    except Jump as jump:
        raise InputError(
            f"`{jump.keyword}` under a condition that depends on a measurement is not supported"
        ) from None
