"""Files in, stocks out."""

from pathlib import Path

from stocknb._bundle import bundled
from stocknb.readers.plain import read_folder
from stocknb.readers.records import read_records, write_csv
from stocknb.stock import Stock

__all__ = ["EXAMPLES", "example", "read_records", "read_stock", "write_csv"]

EXAMPLES = ("cod_3ps", "gb_haddock", "northern_cod", "ds6")


def read_stock(path: str | Path) -> Stock:
    return read_folder(Path(path))


def example(name: str) -> Stock:
    return read_stock(bundled("data", name))
