"""What a new user meets first: the README, the examples and the docstrings."""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = ("hardware_models", "schedulers", "surgery_runtime")
SOURCES = [path for package in PACKAGES for path in ROOT.glob(f"{package}/**/*.py")]


def readme_blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


def test_every_command_in_the_readme(surgery, tmp_path, monkeypatch):
    """The make targets are what runs this test, so only their recipes' commands are repeated."""
    monkeypatch.chdir(tmp_path)
    makefile = (ROOT / "Makefile").read_text()
    lines = [
        shlex.split(line, comments=True) for b in readme_blocks("sh") for line in b.splitlines()
    ]
    lines += [shlex.split(recipe) for recipe in re.findall(r"\$\(BIN\)/(surgery .*)", makefile)]
    for program, *arguments in filter(None, lines):
        if program == "make":
            assert f"\n{arguments[0]}:" in makefile
        elif program == "stim":
            subprocess.run([Path(sys.executable).with_name("stim"), *arguments], check=True)
        else:
            assert program == "surgery"
            outcome = surgery(*arguments)
            assert outcome.code == 0, (arguments, outcome.err)


def test_the_python_in_the_readme(capsys):
    for block in readme_blocks("python"):
        exec(block, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout


def test_docstring_examples():
    sources = (path for path in SOURCES if ">>>" in path.read_text())
    for path in sources:
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        outcome = doctest.testmod(importlib.import_module(name.removesuffix(".__init__")))
        assert outcome.attempted
        assert not outcome.failed, name


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "surgery_runtime", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in imported
    assert not imported & {"qiskit", "numba", "matplotlib", "pymatching", "scipy", "sinter"}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_architecture_page_names_every_folder():
    folders = {str(path.parent.relative_to(ROOT)) for path in SOURCES}
    listed = re.findall(r"^\| `([\w/]+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    assert set(listed) == folders
