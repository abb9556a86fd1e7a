"""One notebook in; a page, the executed notebook and the result tables out."""

import hashlib
import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from papermill.exceptions import PapermillExecutionError

from stocknb._parameters import NOTEBOOKS, notebook_path, parameters_of
from stocknb._text import join
from stocknb._values import plain
from stocknb.errors import InputError
from stocknb.estimation.settings import require_known
from stocknb.pages.page import REPORT_FOLDER
from stocknb.report.execute import LAB_ONLY, execute, keep_small_outputs
from stocknb.report.html import to_html


class ReportError(RuntimeError):
    """A notebook stopped for a reason other than its input."""


def find_notebook(name: str | Path) -> Path:
    """A bundled notebook by name, or the user's own by its path."""
    if str(name) in NOTEBOOKS:
        return notebook_path(str(name))
    if Path(name).suffix == ".ipynb" and Path(name).is_file():
        return Path(name)
    raise InputError(
        f"{name}: there is no such notebook. Choose {join(NOTEBOOKS, 'or')}, or give the path of "
        "an .ipynb file."
    )


def render(
    notebook: str | Path,
    out: str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    name: str | None = None,
    progress: bool = False,
) -> Path:
    """Write NAME.html, NAME.ipynb and NAME_tables/ into `out`, and return the page's path.

    An earlier report is replaced only once the new one is complete, and only if it is unchanged.
    """
    source, out = find_notebook(notebook), Path(out)
    name, parameters = name or source.stem, plain(dict(sorted((parameters or {}).items())))
    require_known(f"The parameters of {source.stem}", parameters, tuple(parameters_of(source)))
    _earlier_files(out, name)
    cells = nbformat.read(source, as_version=4)
    cells.cells = [cell for cell in cells.cells if LAB_ONLY not in cell.metadata.get("tags", ())]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        try:
            executed = execute(
                cells, scratch, parameters, {REPORT_FOLDER: folder}, name if progress else None
            )
        except PapermillExecutionError as error:
            if error.ename == "InputError":
                raise InputError(error.evalue) from None
            raise ReportError(
                f"{source.stem} stopped in cell {error.exec_count}: {error.ename}: {error.evalue}"
            ) from error
        about = {"title": name, "verdict": ""}
        if (scratch / "about.json").exists():
            about = json.loads((scratch / "about.json").read_text(encoding="utf-8"))
        files = {
            f"{name}_tables/{p.name}": p.read_bytes() for p in sorted(scratch.glob("tables/*.csv"))
        }
    files[f"{name}.html"] = to_html(executed, about["title"]).encode("utf-8")
    keep_small_outputs(executed)
    executed.metadata["stocknb"] = about | {
        "files": {path: _digest(content) for path, content in files.items()},
        "cells": _cell_digest(executed),
    }
    files[f"{name}.ipynb"] = (nbformat.writes(executed) + "\n").encode("utf-8")
    _replace(out, files, _earlier_files(out, name))
    return out / f"{name}.html"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _cell_digest(notebook: Any) -> str:
    return _digest(json.dumps([cell.source for cell in notebook.cells]).encode())


def about_report(path: Path) -> dict[str, Any] | None:
    """What `render` recorded in an executed notebook; None if it is not one, or was edited."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
        about = notebook.metadata["stocknb"]
        return dict(about) if about["cells"] == _cell_digest(notebook) else None
    except (OSError, ValueError, KeyError, AttributeError, TypeError, nbformat.ValidationError):
        return None


def _earlier_files(out: Path, name: str) -> list[Path]:
    """The files of an earlier report of this name. Anything else in their places is an error."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: this is a file. Give a folder for the report.")
    notebook = out / f"{name}.ipynb"
    about = about_report(notebook)
    digests = about["files"] if about else {}
    present = [
        p
        for p in (out / f"{name}.html", *sorted((out / f"{name}_tables").glob("*.csv")))
        if p.exists()
    ]
    theirs = [
        p for p in present if digests.get(p.relative_to(out).as_posix()) != _digest(p.read_bytes())
    ]
    if notebook.exists() and not about:
        theirs = [notebook]
    if theirs:
        raise InputError(
            f"{theirs[0]}: this file was changed, or was not written by stocknb report, so it is "
            "left as it is. Move it, or choose another folder with --out."
        )
    return [*present, notebook] if about else []


def _replace(out: Path, files: dict[str, bytes], earlier: list[Path]) -> None:
    """Swap the new files in; if one cannot be moved, as when Excel has it open, undo the swap."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".stocknb-") as folder:
        aside = [(path, Path(folder) / str(k)) for k, path in enumerate(earlier)]
        moved: list[tuple[Path, Path]] = []
        written: list[Path] = []
        try:
            for path, hidden in aside:
                path.replace(hidden)
                moved.append((path, hidden))
            for relative, content in files.items():
                written.append(out / relative)
                written[-1].parent.mkdir(exist_ok=True)
                written[-1].write_bytes(content)
        except BaseException:
            for path in written:
                if path.is_file():
                    path.unlink()
            for path, hidden in moved:
                hidden.replace(path)
            raise


def safe_name(text: str) -> str:
    """Text as part of a file name that every system accepts."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._") or "unnamed"
