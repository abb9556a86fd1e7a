"""Arguments of the advice functions, and the doubts that advice inherits from its fit."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stocknb._text import join
from stocknb.errors import InputError
from stocknb.estimation import Fit
from stocknb.estimation import settings as parse
from stocknb.estimation.checks import Check, check


def argument(name: str, value: Any, parser: parse.Parser) -> Any:
    """A parsed value, or an InputError that names the argument."""
    try:
        return parser(value)
    except parse.Unusable as fault:
        raise InputError(f"{name}: cannot use {parse._brief(value)}. {fault}") from None


def integer(low: int, high: int) -> parse.Parser:
    def parser(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, int | np.integer):
            raise parse.Unusable("Give a whole number.")
        if not low <= value <= high:
            raise parse.Unusable(f"Give a whole number from {low:,} to {high:,}.")
        return int(value)

    return parser


def at_age(name: str, value: Any, ages: range, high: float = np.inf) -> np.ndarray:
    """One number, one for each age, or a mapping from age, as an array of values from 0 up."""
    values = argument(name, value, parse.by_label(ages, lambda item: item))
    rate = parse.real(0, high)
    return np.array([argument(f"{name}, age {age}", item, rate) for age, item in values.items()])


def require_fit(fit: Any) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit: this is a {type(fit).__name__}. Give the result of a model, such as "
            "adapt(stock)."
        )


def window(name: str, given: Any, fit: Fit, default: Iterable[int]) -> list[int]:
    """The years from a (first, last) argument, or else the default ones."""
    if given is None:
        return list(default)
    first, last = argument(name, given, parse.span(fit.years))
    return list(range(first, last + 1))


def inherited(fit: Fit) -> Check:
    """The fit's own checks, as one."""
    rows = rows_of(fit.checks)
    failed = [row for row in rows if row.verdict == "fail"]
    if failed:
        finding = " ".join(["The fit behind it failed.", *(row.finding for row in failed)])
        return Check("fit", "fail", finding, " ".join(row.remedy for row in failed))
    doubts = dict.fromkeys(row.check for row in rows if row.verdict == "warning")
    finding = f"The fit has warnings on {join(doubts)}."
    return check("fit", not doubts, "The fit passed its checks.", finding, "Read its checks.")


def rows_of(checks: pd.DataFrame) -> list[Check]:
    return [Check(*row) for row in checks.to_numpy().tolist()]
