"""Lowestoft files with SAM's names, and an index file and content codes for FLR."""

import re
import warnings

import numpy as np
import pandas as pd

from stocknb._text import join
from stocknb.errors import ResultWarning
from stocknb.readers.lowestoft.folder import CODES, SAM_NAMES
from stocknb.readers.sheets import as_text
from stocknb.stock import Stock
from stocknb.stock.tables import Table

STEMS = {role: stem for stem, role in SAM_NAMES.items()}
STEMS |= {"landings": "la", "landed": "ln", "discards": "dn"}


def lowestoft_files(stock: Stock) -> dict[str, bytes]:
    name, units = _one_line(stock.name), stock.units
    label = "" if stock.origin == "observed" else f" [{stock.origin}]"
    tables, codes = _tables(stock), {role: code for code, role in CODES.items()}
    listed = [role for role in CODES.values() if role in tables]
    if "discards" not in tables:
        # To FLR such a catch is landings. The copies that SAM asks for stay out of the index.
        codes |= {"catch": 2, "catch_weight": 3}
        listed = [role for role in listed if role not in ("landed_weight", "discard_weight")]

    files = {}
    for role, table in tables.items():
        counted = role in ("catch", "landed", "discards")
        unit = units["numbers"] if counted else units["weight"] if "weight" in role else ""
        ages = table.ages or stock.ages
        files[f"{STEMS[role]}.dat"] = [
            f"{name}{label}: {role.replace('_', ' ')}" + f" ({_one_line(unit)})" * bool(unit),
            f"1 {codes.get(role, 0)}",
            f"{table.years[0]} {table.years[-1]}",
            f"{ages[0]} {ages[-1]}",
            "1" if table.ages else "5",
            *map(_row, table.values),
        ]
    by_code = {codes[role]: f"{STEMS[role]}.dat" for role in listed}
    index = [by_code.pop(code, "****") for code in range(1, 9)] + ["****", "****"]
    if stock.surveys:
        files["survey.dat"] = _tuning(stock, name + label)
        index.append("survey.dat")
    plus = "plus group" if stock.plus_group else "no plus group"
    files["index.txt"] = [f"{name} [{plus}]{label}", "1", *index, *by_code.values()]
    if lost := _losses(stock):
        message = f"Lowestoft files cannot hold {join(lost)}. The plain layout keeps everything."
        warnings.warn(message, ResultWarning, stacklevel=4)
    return {file: "\n".join([*lines, ""]).encode() for file, lines in files.items()}


def _tables(stock: Stock) -> dict[str, Table]:
    tables = {role: table for role, table in stock._tables.items() if role in STEMS}
    if "catch" not in tables:
        return tables

    def on(role: str, otherwise: np.ndarray) -> np.ndarray:
        values = stock._array(role, stock.years, stock.ages)
        return otherwise if values is None else values

    catch = tables["catch"].values
    discards = np.nan_to_num(on("discards", np.zeros(catch.shape)))
    landed = np.maximum(catch - discards, 0)
    derived = {"landed_fraction": np.where(catch > 0, landed / np.where(catch > 0, catch, 1), 1)}
    if "discards" in tables:
        derived["landed"] = landed
    if "catch_weight" in tables:
        weight = on("catch_weight", catch)
        mass = catch * weight - discards * on("discard_weight", weight)
        mixed = (landed > 0) & (discards > 0)
        own = np.maximum(mass, 0) / np.where(mixed, landed, 1)
        derived["landed_weight"] = np.where(mixed, own, weight)
        if "discards" not in tables:
            derived["discard_weight"] = weight
    return {role: Table(stock.years, stock.ages, v) for role, v in derived.items()} | tables


def _tuning(stock: Stock, title: str) -> list[str]:
    surveys = list(stock.surveys.values())
    ssb = "".join(f" {i}" for i, survey in enumerate(surveys, 1) if survey.kind == "ssb")
    plus = "".join(f" {i}" for i, survey in enumerate(surveys, 1) if survey.plus_group)
    lines = [f"{title}: tuning data [ssb:{ssb}] [plus:{plus}]", str(100 + len(surveys))]
    for name, survey in stock.surveys.items():
        timing = as_text(float(np.mean(survey.timing)))
        lines += [
            _fleet_name(name),
            f"{survey.years[0]} {survey.years[-1]}",
            f"1 1 {timing} {timing}",
            f"{survey.ages[0]} {survey.ages[-1]}" if survey.ages else "-1 -1",
            *(f"1 {_row(values)}" for values in survey._index.values),
        ]
    return lines


def _losses(stock: Stock) -> list[str]:
    lost = ["spawning_weight"] * ("spawning_weight" in stock._tables)
    lost += ["the recorded settings"] * bool(stock.settings)
    surveys = stock.surveys
    for what, names in {
        "cell weights": [n for n, s in surveys.items() if s._weights is not None],
        "offsets": [n for n, s in surveys.items() if s._offset is not None],
        "timing by year": [n for n, s in surveys.items() if isinstance(s.timing, pd.Series)],
        "the ages of a biomass index": [n for n, s in surveys.items() if s.biomass_ages],
        "the exact name": [n for n in surveys if _fleet_name(n) != n],
    }.items():
        if names:
            lost.append(f"{what} ({', '.join(names)})")
    return lost


def _row(values: np.ndarray) -> str:
    return " ".join("NA" if np.isnan(value) else as_text(value) for value in values)


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _fleet_name(name: str) -> str:
    """SAM finds a fleet by a line that starts with a letter."""
    name = _one_line(name).rstrip(",;")
    usable = re.match(r"[A-Za-z]", name) and not re.match(r"(?i)(nan?|n/a|null)\b", name)
    return name if usable else f"Fleet {name}".strip()
