"""The scenarios and the papers' claims that ship with consim."""

import re
from pathlib import Path

_SCENARIOS = "../../../scenarios/"  # This is how a paper's claims name an example scenario.
_SHARED = re.compile(rf'"{re.escape(_SCENARIOS)}([^"]+)"')


def examples(*, papers: bool = False) -> dict[str, Path]:
    """Return the example scenarios that ship with consim, or the claims of the papers it checks.

    Parameters
    ----------
    papers : bool, default False
        Whether to return the files of claims, for `check`, instead of the scenarios.

    Returns
    -------
    dict of str to pathlib.Path
        The path of each TOML file, by its name, in alphabetical order. It is empty if the
        installation left the files out.

    Examples
    --------
    >>> import consim
    >>> path = consim.examples()["oil-pipeline"]
    >>> path.name
    'oil-pipeline.toml'
    >>> isinstance(consim.load(path), consim.Model)
    True
    >>> consim.check(consim.examples(papers=True)["preeti-claims"], method="exact").passed
    True
    """
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, a checkout beside it.
    root = package if (package / "scenarios").is_dir() else package.parent
    if papers:
        found = sorted(root.glob("validation/papers/*/claims.toml"))
        return {f"{path.parent.name}-claims": path for path in found}
    return {path.stem: path for path in sorted(root.glob("scenarios/*.toml"))}


def paper_files(claims: Path) -> dict[str, bytes]:
    """Return by name the files that a paper's claims need, to be written into one folder."""
    text = claims.read_text("utf-8")
    shared = [claims.parent / _SCENARIOS / name for name in _SHARED.findall(text)]
    files = {
        path.name: path.read_bytes() for path in [*sorted(claims.parent.glob("*.toml")), *shared]
    }
    return files | {claims.name: text.replace(_SCENARIOS, "").encode()}
