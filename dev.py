"""Run consim or its checks from a checkout, setting up .venv first if need be.

python dev.py consim run scenarios/oil-pipeline.toml
python dev.py test [pytest options]
python dev.py validate [--quick]
python dev.py lint
python dev.py benchmark [NAME...]
python dev.py python SCRIPT
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "consim": [["consim"]],
    "python": [["python"]],
    "test": [["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]],
    "validate": [["python", "-m", "validation"]],
    "benchmark": [["python", "-m", "benchmarks"]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
}


def requirements(task: str) -> list[str]:
    if task == "consim":
        return ["--editable", ".[formula,xlsx]"]
    import tomllib

    groups = tomllib.loads((ROOT / "pyproject.toml").read_text())["dependency-groups"]
    return ["--editable", ".[dev]", *groups.get(task, ())]


def set_up(wanted: list[str]) -> None:
    recipe = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT) + repr(wanted).encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if stamp.exists():
        return
    print("Installing into .venv. This happens once.", file=sys.stderr)
    venv.create(ENVIRONMENT, with_pip=True)
    pip = [PROGRAMS / "python", "-m", "pip", "--disable-pip-version-check", "--quiet"]
    if subprocess.call([*pip, "install", *wanted], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed. See pip's message above.")
    stamp.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("consim needs Python 3.11 or later.")
    task, *arguments = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    set_up(requirements(task))
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the program to answer.
    folder = None if task in ("consim", "python") else ROOT
    for program, *options in TASKS[task]:
        if status := subprocess.call([PROGRAMS / program, *options, *arguments], cwd=folder):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
