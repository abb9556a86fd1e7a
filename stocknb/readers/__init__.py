"""Files in, stocks out."""

from pathlib import Path

import pandas as pd

from stocknb._bundle import bundled
from stocknb.readers.plain import read_folder
from stocknb.stock import Stock

EXAMPLES = ("cod_3ps", "gb_haddock", "northern_cod", "ds6")


def read_stock(path: str | Path) -> Stock:
    return read_folder(Path(path))


def example(name: str) -> Stock:
    return read_stock(bundled("data", name))


def read_records(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(path)
