"""`help` is enough to work from: all that is public documents its parameters, with an example."""

import ast
import doctest
import inspect
import re
import sys

import pytest

import consim
from consim import laws
from tests.cases import ROOT

PUBLIC = {
    name: value
    for module in (consim, laws)
    for name in module.__all__
    if callable(value := getattr(module, name))
}
SOURCES = sorted((ROOT / "consim").rglob("*.py"))
WITH_EXAMPLES = [path for path in SOURCES if ">>>" in path.read_text("utf-8")]


def parameters(value):
    if hasattr(value, "model_fields"):
        return set(value.model_fields) - {"arguments"}
    if value in (consim.Site, consim.ConsimWarning):  # Users never make these.
        return set()
    return set(inspect.signature(value).parameters)


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_are_documented_with_an_example(name):
    text = inspect.cleandoc(PUBLIC[name].__doc__)
    assert "Examples\n--------\n" in text
    assert ">>> " in text
    sections = re.findall(r"(?:Parameters|Attributes)\n-+\n(.*?)(?=\n\w+\n-+\n)", text, re.DOTALL)
    headings = re.findall(r"^[*\w][*\w, ]*", "\n".join(sections), re.MULTILINE)
    assert parameters(PUBLIC[name]) <= set(re.findall(r"\w+", " ".join(headings)))


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_examples_give_what_they_show(path, scratch):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    __import__(name)
    failed, tried = doctest.testmod(sys.modules[name], optionflags=doctest.ELLIPSIS)
    assert tried
    assert not failed


def test_every_module_and_public_definition_has_a_docstring():
    missing = []
    for path in SOURCES:
        module = ast.parse(path.read_text("utf-8"))
        named = [node for node in module.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        for node in [module, *(node for node in named if not node.name.startswith("_"))]:
            if not ast.get_docstring(node):
                missing.append(f"{path.relative_to(ROOT)}: {getattr(node, 'name', 'the module')}")
    assert not missing
