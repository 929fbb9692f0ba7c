"""The scenarios that ship with consim."""

from pathlib import Path


def examples() -> dict[str, Path]:
    """The shipped scenario files by name."""
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, a checkout beside it.
    folder = next(
        path for root in (package, package.parent) if (path := root / "scenarios").is_dir()
    )
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
