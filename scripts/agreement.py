"""Write docs/agreement.md from the tables of the rendered reports: python scripts/agreement.py."""

from pathlib import Path

import pandas as pd

from stocknb._parameters import NOTEBOOKS

ROOT = Path(__file__).resolve().parents[1]
HEAD = """# Printed against reproduced

The papers' values are model-transcribed from OCR text. Of many values, the one that agrees least is
shown. Each method's page explains the differences, and the tests cover more rows than these.

The inputs of `correlated_errors` and `isvpa` are back-calculated, and those of `cpue` are
simulated, so some of their rows show consistency only; each folder in `data/` says which.

| Notebook | Quantity | Printed | Reproduced | Tolerance | Verdict |
|---|---|---|---|---|---|
"""

lines = []
for name in NOTEBOOKS:
    for path in sorted((ROOT / "reports" / f"{name}_tables").glob("*.csv")):
        table = pd.read_csv(path, encoding="utf-8-sig")
        if {"printed", "reproduced", "verdict"} <= set(table):
            lines += [
                f"| `{name}` | {r.quantity} | {r.printed:,.7g} | {r.reproduced:,.7g} | "
                f"{r.tolerance} | {r.verdict} |\n"
                for r in table.itertuples()
            ]
(ROOT / "docs" / "agreement.md").write_bytes((HEAD + "".join(lines)).encode("utf-8"))
