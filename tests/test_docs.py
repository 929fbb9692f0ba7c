"""Every example in the docs runs, and the docs name all that is public."""

import re
import shlex
import shutil

import pytest
from typer.testing import CliRunner

import consim
from consim import laws
from consim.cli import app
from consim.files.rules.written import Event, Outcome, Rules
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml":
            shipped = ROOT / "scenarios" / file
            assert not shipped.is_file() or shipped.read_text("utf-8") == code, file
            (tmp_path / (file or "example.toml")).write_text(code, "utf-8")
            consim.load(file or "example.toml")
        elif language == "csv":
            (tmp_path / file).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            assert language == "sh"
            for arguments in re.findall(r"^(?:python dev.py )?consim (.*)", code, re.MULTILINE):
                done = CliRunner().invoke(app, shlex.split(arguments, comments=True))
                assert done.exit_code == 0, (arguments, done.output)


def test_all_that_is_public_is_documented():
    text = (ROOT / "docs" / "interface.md").read_text("utf-8")
    for name in [*consim.__all__, *laws.__all__]:
        assert name == "__version__" or re.search(rf"[`.]{name}\b", text), name
        assert hasattr(consim, name) or hasattr(laws, name)


def test_every_key_is_in_the_reference():
    text = "".join(
        (ROOT / "docs" / page).read_text("utf-8")
        for page in ("scenario.md", "diagrams.md", "checking.md", "files.md")
    )
    parts = [getattr(module, name) for module in (consim, laws) for name in module.__all__]
    parts += [Rules, Event, Outcome]
    keys = {key for part in parts for key in getattr(part, "model_fields", ())}
    keys |= {key for part in parts for key in getattr(part, "file_keys", ())}
    assert not [
        key
        for key in keys - {"arguments", "from_", "processes"}
        if not re.search(rf"`\[*{key}\b", text)
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
