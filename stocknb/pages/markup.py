"""Plain text and tables as HTML. Everything is escaped here, so users' text stays text."""

from collections.abc import Mapping
from html import escape
from numbers import Integral, Real
from typing import Any

import pandas as pd

from stocknb._text import number
from stocknb.charts.theme import BLUE, GREEN, ORANGE, VERMILION

COLOURS = {"fail": VERMILION, "warning": ORANGE, "pass": GREEN, "note": BLUE}
_CAPITALS = {
    w.lower(): w for w in ["SSB", "SE", "CV", "AIC", "BIC", "RSS", "YPR", "SPR", "F", "Z", "M"]
}


def block(html: str) -> str:
    """Keep JupyterLab from reading a dollar sign in the text as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def alert(text: str, level: str) -> str:
    style = (
        f"border-left:5px solid {COLOURS[level]};background:{COLOURS[level]}1A;padding:.5em .9em"
    )
    return f'<p class="verdict-{level}" style="{style}">{escape(text)}</p>'


def caption(label: str, text: str) -> str:
    return f'<p class="caption"><b>{label}.</b> {escape(text)}</p>'


def header(column: Any) -> str:
    """A column name as a heading: `mean_f` becomes `Mean F`. One with a capital is left alone."""
    text = str(column)
    if text != text.lower() or (len(text) == 1 and text not in _CAPITALS):
        return text
    text = " ".join(_CAPITALS.get(word, word) for word in text.split("_"))
    return text[:1].upper() + text[1:] if text[:1].isascii() and text != "p value" else text


def table(frame: pd.DataFrame, digits: int, formats: Mapping[str, str]) -> str:
    """Whole numbers are shown as they are, so years get no separator."""

    def cell(column: Any, value: Any) -> str:
        if value is None or value is pd.NA or value != value:
            return "–"
        if isinstance(value, Real) and column in formats:
            return format(value, formats[column])
        real = isinstance(value, Real) and not isinstance(value, Integral)
        return number(float(value), digits) if real else str(value)

    def align(k: int) -> str:
        numeric = any(isinstance(value, Real) and value == value for value in frame.iloc[:, k])
        return f'style="text-align:{"right" if numeric else "left"}"'

    sides = [align(k) for k in range(frame.shape[1])]
    head = "".join(f"<th {side}>{escape(header(c))}</th>" for side, c in zip(sides, frame.columns))
    body = "".join(
        "<tr>"
        + "".join(
            f"<td {s}>{escape(cell(c, v))}</td>" for s, c, v in zip(sides, frame.columns, row)
        )
        + "</tr>\n"
        for row in frame.itertuples(index=False)
    )
    return (
        "<table "
        f'style="margin-left:0;table-layout:auto"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )
