"""The scenarios that ship with consim."""

from pathlib import Path


def examples() -> dict[str, Path]:
    """The shipped scenario files by name. There are none if the installation left them out."""
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, a checkout beside it.
    for folder in (package / "scenarios", package.parent / "scenarios"):
        if folder.is_dir():
            return {path.stem: path for path in sorted(folder.glob("*.toml"))}
    return {}
