"""Reports on standard output, progress and warnings on standard error."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from hardware_models.errors import SurgeryWarning

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]


def print_report(report: Mapping[str, Any], as_json: bool) -> None:
    """Print a report of JSON-ready values. A list of mappings becomes a table of its own."""
    if as_json:
        print(json.dumps(report, indent=2))
        return
    # A pipe has no width, and a number folded across lines is lost to whatever reads it.
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 240)
    summary = Table.grid(padding=(0, 2))
    summary.add_column()
    summary.add_column(overflow="fold")
    tables = []
    for key, value in report.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            table = Table(title=_label(key), title_justify="left")
            for column in value[0]:
                table.add_column(_label(column), overflow="fold")
            for row in value:
                table.add_row(*(Text(_format(cell)) for cell in row.values()))
            tables.append(table)
        else:
            summary.add_row(_label(key), Text(_format(value)))
    console.print(summary, *tables)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Prints each distinct `SurgeryWarning` once, without Python's file name and line."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *details: Any) -> None:
            if not issubclass(category, SurgeryWarning):
                show_others(message, category, *details)
            elif str(message) not in shown:
                shown.add(str(message))
                warn(str(message))

        warnings.simplefilter("always", SurgeryWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances a bar, which shows only on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done: None
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.advance(task, done)


def _label(key: str) -> Text:
    return Text(key.replace("_", " "))


def _format(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{_label(key)} {_format(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_format, value)) + "]"
    return str(value)
