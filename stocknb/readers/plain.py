"""The plain layout: a folder of CSV tables and `stock.toml`."""

import tomllib
from pathlib import Path

import pandas as pd

from stocknb.stock import Stock, Survey
from stocknb.stock.stock import TABLES


def read_folder(folder: Path) -> Stock:
    about = tomllib.loads((folder / "stock.toml").read_text(encoding="utf-8"))
    about.pop("format")

    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name, index_col=0, float_precision="round_trip")

    surveys = {}
    for name, entry in about.pop("surveys", {}).items():
        files = {key: table(entry.pop(key)) for key in ("weights", "offset") if key in entry}
        if isinstance(entry.get("timing"), str):
            entry["timing"] = table(entry["timing"]).iloc[:, 0]
        surveys[name] = Survey(table(entry.pop("file")), **files, **entry)
    found = {
        key: table(f"{key}.csv")
        for key in (*TABLES, "landings")
        if (folder / f"{key}.csv").exists()
    }
    return Stock(surveys=surveys, **found, **about)
