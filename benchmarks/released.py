"""Runs a benchmark's cases in fresh processes, on this checkout or on an earlier commit."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
FIRST_RELEASE = "ad684c8"


def packages_of(commit):
    """The folder that holds the commit's packages. It lasts, so that its compiled code does."""
    folder = Path(tempfile.gettempdir(), f"surgery-runtime-{commit}")
    if not folder.exists():
        archive = subprocess.run(
            ["git", "-C", CHECKOUT, "archive", commit], check=True, stdout=subprocess.PIPE
        )
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], check=True, input=archive.stdout)
    return folder / "src" if (folder / "src").exists() else folder


def run_case(script, packages, *case):
    """What `script --case ...` prints last, as JSON, with the packages from that folder."""
    done = subprocess.run(
        [sys.executable, script, "--case", *map(str, case)],
        env=os.environ | {"PYTHONPATH": str(packages)},
        check=True,
        stdout=subprocess.PIPE,
    )
    return json.loads(done.stdout.splitlines()[-1])
