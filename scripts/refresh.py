"""Run the bundled notebooks and store their outputs in them: python scripts/refresh.py [NAME ...].

The stored outputs are what a fresh clone shows, and what nbval compares with.
"""

import sys
import tempfile
from pathlib import Path

import nbformat

from stocknb.report.execute import execute, keep_small_outputs

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"

for name in sys.argv[1:] or sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")):
    path = NOTEBOOKS / f"{name}.ipynb"
    with tempfile.TemporaryDirectory() as scratch:
        notebook = execute(nbformat.read(path, as_version=4), Path(scratch), {}, {}, name)
    keep_small_outputs(notebook)
    path.write_bytes((nbformat.writes(notebook) + "\n").encode("utf-8"))
    print(f"Refreshed {path.name}")
