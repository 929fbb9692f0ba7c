"""A program that was written against the release keeps working. Additions are allowed."""

import _thread
import builtins
import shlex
import signal
import subprocess
import sys
import threading
from itertools import pairwise
from pathlib import Path

import pytest

import consim

from . import cases, describe

API, COMMANDS, OUTPUTS = map(cases.recorded, ["api", "commands", "outputs"])
CLASSES = [name for name in API if "members" in API[name]]


def broken_calls(before, now):
    """Why a call that fitted the parameters `before` may fail, or mean something else, `now`."""
    today = {name: (kind, default) for name, kind, default in now}
    kinds = {kind for kind, _ in today.values()}
    for position, (name, kind, default) in enumerate(before):
        if kind == "var_keyword" and any(each[1] == "option" for each in before):
            continue  # Its options are checked one by one, and may become parameters.
        if kind.startswith("var_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in today:
            yield f"{name} is gone"
        elif kind.startswith("positional") and (
            [each[0] for each in now].index(name) != position
            or today[name][0] not in (kind, "positional_or_keyword")
        ):
            yield f"{name} is no longer argument {position + 1}"
        elif today[name][0] == "positional_only" != kind:
            yield f"{name} can no longer be given by name"
        elif kind != "option" and default != describe.REQUIRED:
            yield from cases.differences(default, today[name][1], f"the default of {name}")
    required = {name for name, _, default in before if default == describe.REQUIRED}
    for name, (_, default) in today.items():
        if default == describe.REQUIRED and name not in required:
            yield f"{name} is now required"


def test_every_name_is_still_public():
    assert not set(API) - set(describe.public_names())
    assert all(describe.public(name) is not None for name in API)


@pytest.mark.parametrize("name", [name for name in API if "parameters" in API[name]])
def test_functions_take_what_they_took(name):
    now = describe.parameters(describe.public(name))
    assert not list(broken_calls(API[name]["parameters"], now))


@pytest.mark.parametrize("name", CLASSES)
def test_classes_keep_their_fields_and_bases(name):
    """A row's fields are its constructor's parameters, so they also keep their order."""
    kind = describe.public(name)
    assert not list(broken_calls(API[name]["constructor"], describe.constructor(kind)))
    for base in API[name]["bases"]:
        assert issubclass(kind, getattr(builtins, base, None) or describe.public(base))


@pytest.mark.parametrize("name", CLASSES)
def test_classes_keep_their_members(name):
    kind, broken = describe.public(name), []
    for member, before in API[name]["members"].items():
        if not hasattr(kind, member):
            broken.append(f"{member} is gone")
        elif ((now := describe.member(kind, member)) == "attribute") != (before == "attribute"):
            broken.append(f"{member} has changed between method and attribute")
        elif before != "attribute":
            broken += [f"{member}: {why}" for why in broken_calls(before, now)]
    assert not broken


def test_what_instances_hold():
    """These attributes are documented, and cannot be seen on a class."""

    def process(site):
        yield site.wait(site.random.random())

    model = cases.model("line").replace(processes={"process": process})
    result = consim.simulate(model, measures="failures", replications=2, engine="simpy")
    assert result["failures", 10] == result[0] == result.rows[0]
    assert consim.Interrupted(result).result is result


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_know_their_flags(name):
    """Flags are tried, not sought in the help, since an old spelling may be hidden there."""
    arguments = [name]
    for flag, value in COMMANDS[name]["flags"].items():
        arguments += [flag] if value is None else [flag, "1"]
    assert cases.command(arguments)[0] == 0
    assert cases.command([*arguments, "--unknown"])[0] == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_the_recorded_commands_use_every_flag_and_choice(name):
    lines = [shlex.split(line) for line in OUTPUTS]
    own = {word for words in lines if words[0] == name for word in words}
    pairs = {pair for words in lines for pair in pairwise(words)}
    for flag, value in COMMANDS[name]["flags"].items():
        assert flag in own | {"-h", "--help", "--cluster"}
        assert not isinstance(value, list) or {(flag, choice) for choice in value} <= pairs


@pytest.mark.parametrize("line", OUTPUTS, ids=lambda line: "-".join(line.split()[:2]))
def test_commands_give_what_they_gave(line, scratch):
    before, now = OUTPUTS[line], cases.outcome(line)
    assert (now["status"], now.get("format")) == (before["status"], before.get("format")), line
    for part in ("files", "measures", "json"):
        # Whether a result calls for a warning is no part of its format.
        lost = set(before.get(part, ())) - {*now.get(part, ()), "warnings[]"}
        assert not lost, line
    for path, kinds in before.get("json", {}).items():
        allowed = {*kinds, "integer"} if "number" in kinds else set(kinds)
        # What was not known may have become known.
        assert kinds == ["null"] or set(now["json"].get(path, ())) <= allowed, (line, path)
    columns = before.get("csv", [])
    assert [column for column in now.get("csv", ()) if column in columns] == columns, line


def test_ctrl_c_gives_status_130(scratch):
    done = threading.Event()

    def interrupt():
        while not done.wait(0.05):
            if Path("begun").exists():
                if not done.wait(0.1):
                    _thread.interrupt_main()
                return

    arguments = ["run", str(cases.MODELS / "line.toml"), "--measures", "failures", "--no-exact"]
    arguments += ["--replications", "100000000", "--workers", "1", "--checkpoint", "begun"]
    # A shell makes its background jobs ignore the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        assert cases.command(arguments)[0] == 130
    finally:
        done.set()
        signal.signal(signal.SIGINT, handler)


def test_the_package_runs_as_a_module():
    root = Path(consim.__file__).parents[1]
    text = subprocess.check_output([sys.executable, "-m", "consim", "--version"], cwd=root)
    assert text.decode().split() == ["consim", consim.__version__]
