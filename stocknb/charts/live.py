"""The charts of a live panel: built once, on named data that are swapped as controls move."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import altair as alt
import pandas as pd

from stocknb.charts.basic import NUMBER, x_axis, y_axis
from stocknb.charts.render import to_spec
from stocknb.charts.theme import BLUE, GREY

_WIDTH, _HEIGHT = 270, 160


@dataclass(frozen=True)
class View:
    """One live chart. `rows(result)` gives columns x and y, and optionally lower, upper and series.

    `whole_x` is for years and ages; `points` draws dots in place of a line.
    """

    y_title: str
    rows: Callable[[Any], pd.DataFrame]
    x_title: str = "Year"
    whole_x: bool = True
    points: bool = False
    zero: bool = True


def live_spec(views: Sequence[View], named_series: Sequence[bool]) -> dict[str, Any]:
    """View k draws the data named `now{k}` over a faint `base{k}`."""
    charts = []
    for k, (view, named) in enumerate(zip(views, named_series)):
        x = x_axis(view.x_title, None if view.whole_x else pd.Series([0.5]), width=_WIDTH)
        y, lower = (y_axis(view.y_title, f, height=_HEIGHT, zero=view.zero) for f in ("y", "lower"))
        base, now = (alt.Chart(alt.NamedData(name=f"{run}{k}")) for run in ("base", "now"))
        legend = {"title": None, "columns": 2, "symbolOpacity": 1}
        colour = {"color": alt.Color("series:N", sort=None, legend=legend)} if named else {}
        tips = [
            alt.Tooltip("x:Q", title=view.x_title, format="d" if view.whole_x else NUMBER),
            alt.Tooltip("y:Q", title=view.y_title, format=NUMBER),
        ]
        dots = now.mark_circle(size=40, opacity=0.9 * view.points, color=BLUE, aria=False)
        faint = (base.mark_circle if view.points else base.mark_line)(color=GREY, opacity=0.45)
        layers = [
            now.mark_area(opacity=0.18, aria=False).encode(x=x, y=lower, y2="upper:Q", **colour),
            faint.encode(x=x, y=y, detail="series:N"),
            *([] if view.points else [now.mark_line().encode(x=x, y=y, **colour)]),
            dots.encode(x=x, y=y, tooltip=tips, **colour),
        ]
        charts.append(alt.layer(*layers).properties(width=_WIDTH, height=_HEIGHT))
    return to_spec(alt.concat(*charts, columns=2).resolve_scale(color="independent"))
