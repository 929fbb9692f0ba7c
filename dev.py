"""Run consim or its checks from a checkout, setting up .venv first if need be.

python dev.py consim run scenarios/oil-pipeline.toml
python dev.py test [pytest options]    (with "-m long", those that validate runs)
python dev.py validate [--quick]
python dev.py lint
python dev.py floors    (a smoke test on the oldest libraries allowed, in .venv-floors)
python dev.py benchmark [NAME...]
python dev.py python SCRIPT
"""

import hashlib
import os
import re
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
FLOORS = ROOT / ".venv-floors"
PROGRAMS = "Scripts" if os.name == "nt" else "bin"
TASKS = {
    "consim": [["consim"]],
    "python": [["python"]],
    "test": [["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]],
    "validate": [["python", "-m", "validation"]],
    "benchmark": [["python", "-m", "benchmarks"]],
    "floors": [["python", "-m", "tests.smoke"]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
}


def requirements(task: str) -> list[str]:
    if task == "consim":
        return ["--editable", ".[xlsx]"]
    import tomllib

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    if task == "floors":
        # With a Python that is newer than the floors, pip would try to build them from source.
        return ["--only-binary=:all:", "--editable", ".", *floors(settings["project"])]
    return ["--editable", ".[dev]", *settings["dependency-groups"].get(task, ())]


def floors(project: dict) -> list[str]:
    """Pin every dependency, and those of the users' extras, to its lowest version."""
    declared = list(project["dependencies"])
    for extra, needs in project["optional-dependencies"].items():
        if extra != "dev":
            declared += needs
    pins = []
    for requirement in declared:
        if not (floor := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f'pyproject.toml: "{requirement}" has no floor. Write it as NAME>=VERSION.')
        pins.append(f"{floor[1]}=={floor[2]}")
    return pins


def set_up(environment: Path, wanted: list[str]) -> None:
    recipe = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT) + repr(wanted).encode()
    stamp = environment / f"installed-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing into {environment.name}. This happens once.", file=sys.stderr)
    if Path(sys.prefix).resolve() != environment.resolve():  # A running Python cannot be replaced.
        venv.create(environment, with_pip=True, clear=environment == FLOORS)
    pip = [environment / PROGRAMS / "python", "-m", "pip", "--disable-pip-version-check", "--quiet"]
    if subprocess.call([*pip, "install", *wanted], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed. See pip's message above.")
    stamp.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("consim needs Python 3.11 or later.")
    task, *arguments = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    environment = FLOORS if task == "floors" else ROOT / ".venv"
    set_up(environment, requirements(task))
    if task == "floors":  # Two versions of Numba would overwrite each other's compiled code.
        os.environ["NUMBA_CACHE_DIR"] = str(FLOORS / "numba")
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the program to answer.
    folder = None if task in ("consim", "python") else ROOT
    for program, *options in TASKS[task]:
        command = [environment / PROGRAMS / program, *options, *arguments]
        if status := subprocess.call(command, cwd=folder):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
