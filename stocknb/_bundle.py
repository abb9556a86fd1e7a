"""Where the notebooks and data that ship with the package are."""

from pathlib import Path


def bundled(*parts: str) -> Path:
    """A path under `notebooks` or `data`, in an installed wheel or in a checkout."""
    package = Path(__file__).parent
    root = package / "_bundled"
    return (root if root.is_dir() else package.parent).joinpath(*parts)
