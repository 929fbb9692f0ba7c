"""The scenarios that ship with consim."""

from pathlib import Path


def examples() -> dict[str, Path]:
    """Return the example scenarios that ship with consim.

    Returns
    -------
    dict of str to pathlib.Path
        The path of each scenario's TOML file, by its name, in alphabetical order. It is empty if
        the installation left the files out.

    Examples
    --------
    >>> import consim
    >>> path = consim.examples()["oil-pipeline"]
    >>> path.name
    'oil-pipeline.toml'
    >>> isinstance(consim.load(path), consim.Model)
    True
    """
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, a checkout beside it.
    for folder in (package / "scenarios", package.parent / "scenarios"):
        if folder.is_dir():
            return {path.stem: path for path in sorted(folder.glob("*.toml"))}
    return {}
