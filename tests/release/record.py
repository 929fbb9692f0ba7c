"""Write the record of a release: its interface, its outputs and files that it stored.

In the folder `tests`, with CHECKOUT the full path of a copy of the release:

    PYTHONPATH=CHECKOUT python -m release.record

Imports are relative here, since that copy has a package `tests` of its own. A record is never
written again to make a test pass, so a folder that exists is refused. 0.1.0 is commit 3d28e62.
"""

import inspect
import json
import random
import re
import shutil
import signal
import sys
import tempfile
import time
import warnings
from contextlib import chdir, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

import consim

from . import cases, describe

SEED = 2024


def api():
    found = {}
    for name in describe.public_names():
        value = describe.public(name)
        if inspect.isclass(value):
            found[name] = _class(value)
        else:
            found[name] = {"parameters": describe.parameters(value)} if callable(value) else {}
    return found


def _class(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("consim")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}
    names -= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    bases = [name for name in describe.public_names() if describe.public(name) in kind.__mro__[1:]]
    bases += [base.__name__ for base in kind.__mro__[:-1] if base.__module__ == "builtins"]
    return {
        "bases": bases,
        "constructor": describe.constructor(kind),
        "members": {name: describe.member(kind, name) for name in sorted(names)},
    }


def commands():
    """From the help: the arguments, and each flag with its value's name or its choices."""
    found = {}
    listed = cases.command(["--help"])[1].partition("Commands:")[2]
    for name in re.findall(r"^  (\w+)", listed, re.MULTILINE):
        text = cases.command([name, "--help"])[1]
        arguments, _, options = text.partition("Options:")
        flags = {}
        for entry in re.findall(r"^  (-.*?)(?:  |$)", options, re.MULTILINE):
            words = [word for word in entry.replace(", ", " ").split() if word != "/"]
            value = None if words[-1].startswith("-") else words.pop()
            flags |= dict.fromkeys(words, value.split("|") if value and "|" in value else value)
        positional = re.findall(r"^  (\S+)", arguments.partition("Arguments:")[2], re.MULTILINE)
        found[name] = {"arguments": positional, "flags": flags}
    return found


def outputs():
    found = {}
    for line in cases.COMMANDS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            found[line] = cases.outcome(line)
    return found


def meanings():
    models = {name: consim.load(path) for name, path in cases.scenarios().items()}
    return {
        name: {"model": describe.plain(model), "events": cases.first_events(model)}
        for name, model in models.items()
    }


def checkpoint(name, path):
    """Stop the job as Ctrl-C would, until that catches it part way. Returns its unbroken result."""
    cases.job(name, seed=SEED)  # Compiling must not count in its time.
    started = time.perf_counter()
    unbroken = cases.job(name, seed=SEED, checkpoint=path)
    seconds = time.perf_counter() - started
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    while not name.endswith("finished") and not (path.exists() and _part_way(name, path)):
        path.unlink(missing_ok=True)
        with suppress(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, seconds * random.uniform(0.1, 1))
            cases.job(name, seed=SEED, checkpoint=path)
            signal.setitimer(signal.ITIMER_REAL, 0)
    return describe.estimates(unbroken)


def _part_way(name, path):
    """Whether there is work stored for each measure, and work left."""
    stored, options = json.loads(path.read_text("utf-8")), cases.JOBS[name][1]
    states, long_run = stored["experiments"].values(), ("steady", "busy", "reward")
    kinds = {(each == "mttf", each.startswith(long_run)) for each in options["measures"]}
    return (
        len(stored["points"]) == (2 if "vary" in options else 0)
        and len(states) == len(kinds)
        and all(state.get("tally") or state.get("rows") for state in states)
        and any(state["replications"] < options.get("replications", 2_000) for state in states)
        # A few histories may have seen no failure, and a sum of 0 shows nothing when it is scaled.
        and all(np.any(state["tally"]["squares"]) for state in states if state.get("tally"))
    )


def readable(value, indent=""):
    """JSON with a line for each row, and for whatever else is short."""
    text, inner = json.dumps(value, ensure_ascii=False), indent + " "
    flat = not isinstance(value, dict | list) or (
        isinstance(value, list) and not any(isinstance(each, dict | list) for each in value)
    )
    if flat or len(indent + text) <= 100:
        return text
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + readable(each, inner) for each in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {readable(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    release, folder = Path(consim.__file__).parents[1], cases.RECORD
    if release == cases.HERE.parents[1] or consim.__version__ != folder.name or folder.exists():
        sys.exit(f"This needs a checkout of {folder.name}, and no {folder} yet.\n\n{__doc__}")
    warnings.simplefilter("ignore", consim.ConsimWarning)
    shutil.copytree(release / "scenarios", folder / "scenarios")
    (stopped := folder / "checkpoints").mkdir()
    records = {
        "api": api(),
        "commands": commands(),
        "outputs": outputs(),
        "schema": describe.schema_keys(),
        "meanings": meanings(),
        "traces": {name: cases.trace(name) for name in cases.TRACES},
        "unbroken": {name: checkpoint(name, stopped / f"{name}.checkpoint") for name in cases.JOBS},
    }
    for name, content in records.items():
        (folder / f"{name}.json").write_text(readable(content) + "\n", "utf-8")


if __name__ == "__main__":
    main()
