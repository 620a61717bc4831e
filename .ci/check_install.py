"""Installs the package as users do, and runs the main job outside the checkout.

wheel   a wheel built from the checkout
git     the last commit, from a local git URL
lowest  the checkout with the oldest dependencies that it declares, followed by the tests
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from itertools import chain
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def requirements(way, folder):
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT, cwd=folder)
        return list(folder.glob("*.whl"))
    if way == "git":
        return [f"git+{CHECKOUT.as_uri()}"]
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    declared = chain(project["dependencies"], *project["optional-dependencies"].values())
    oldest = [re.sub(">=", "==", name) for name in declared if ">=" in name]
    return [f"{CHECKOUT}[dev]", *oldest]


def main(ways):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        python, surgery = folder / "env/bin/python", folder / "env/bin/surgery"
        pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        for way in ways:
            run(*pip, "install", "--no-compile", *requirements(way, folder), cwd=folder)
            run(surgery, "schedule", "example:yy", "--hardware", "transmon", cwd=folder)
            report = json.loads(
                run(surgery, "run", "example:xx", "--seed", "1", "--json", cwd=folder)
            )
            assert report["corrected_failures"] < report["raw_failures"], report
            [_] = (folder / "env").glob("lib/*/site-packages/surgery_runtime/py.typed")
            if way == "lowest":
                subprocess.run([python, "-m", "pytest", "-n", "auto"], cwd=CHECKOUT, check=True)
            run(*pip, "uninstall", "--yes", "surgery-runtime", cwd=folder)
            print(f"{way}: installed, and ran the main job")


if __name__ == "__main__":
    main(sys.argv[1:])
