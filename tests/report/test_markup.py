"""Users' text stays text in LaTeX, Markdown, HTML and DOT."""

import re
import shutil
import subprocess
from html import escape

import pytest
from markdown_it import MarkdownIt

import consim
from consim.report.graphviz import as_dot
from consim.report.latex import as_latex
from consim.report.latex_text import escaped
from consim.report.markdown import as_markdown
from tests.cases import exponential


def states(name, title="", rate=2.5e-7):
    edges = [{"from": "up", "to": name, "rate": rate}]
    diagram = {"initial": "up", "up": "up", "transitions": edges}
    return consim.states(consim.load({"name": title, "diagram": diagram}))


@pytest.mark.parametrize("name", ["e1", "1e3", "2e", "1.2.3", "1-2", "-5", "1 to 2"])
def test_a_state_is_no_number_in_latex(name):
    assert rf"up & {name} & $2.5 \times 10^{{-7}}$" in as_latex(states(name))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("λ₁", r"\ensuremath{\lambda}\textsubscript{1}"),
        ("\u00b5 ≤ Ω", r"\ensuremath{\mu} \ensuremath{\leq} \ensuremath{\Omega}"),
        ("\u0391", r"\ensuremath{\mathrm{A}}"),
        ("Öl, façade, Maß", r"\"{O}l, fa\c{c}ade, Ma\ss{}"),
        ("e\u0301", r"\'{e}"),
        ("a--b !`", r"a-{}-b !\textasciigrave{}"),
        ("a\x1bb", r"a\textbackslash{}x1bb"),
    ],
)
def test_letters_in_latex(text, latex):
    assert escaped(text) == latex


def test_another_script_is_kept_and_has_a_fallback():
    latex = as_latex(states("泵"))
    assert "up & 泵 &" in latex
    assert r"\endcsname{{[}U+6CF5{]}}" in latex.partition(r"\begin")[0]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_takes_any_name(tmp_path):
    names = ["λ₁→μ²", "Ölpumpe ß", "泵", "Фильтр", "a_b%#$&{}~^\\", "[x]", "*y", "ąę«»", "≤±°℃ €½"]
    # These stand in for the package booktabs, which may not be installed.
    rules = "".join(rf"\let\{each}rule\hline" for each in ("top", "mid", "bottom"))
    tables = "".join(as_latex(states(name)) for name in names)
    document = rf"\documentclass{{article}}{rules}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False, timeout=100)
    assert done.returncode == 0, done.stdout[-1000:]


def test_greek_symbols_in_a_formula():
    model = consim.load({"parameters": {"λ": 1}, "groups": {"g": {"life": exponential("λ")}}})
    assert r"\frac{1}{{\lambda}}" in as_latex(consim.formula(model, measures="mttf"))


@pytest.mark.parametrize(
    "text",
    [
        *(
            "1. first",
            "12) x",
            "1.",
            "---",
            "- - -",
            "- item",
            "+ item",
            "===",
            "# a",
            "> a",
            "***",
        ),
        *("    code", "```", "~~~", "[a]: b", "![a](b)", "<b>&amp;", "a|b\\", "1.5 h", "_a_"),
    ],
)
def test_text_in_markdown(text):
    html = MarkdownIt("commonmark").enable("table").render(as_markdown(states(text, title=text)))
    shown = escape(text.strip(), quote=False)
    assert html.startswith(f"<p>{shown}</p>\n<table>")
    assert f"<td>{shown}</td>" in html


def test_control_characters_in_dot_and_dollars_in_a_notebook():
    table = states("a\x00\r\nb$c$")
    assert r'label="a\\x00\nb$c$"' in as_dot(table)
    assert re.match("<table [^>]*mathjax_ignore", table._repr_html_())
