"""Charts of a stock's data."""

import numpy as np
import pandas as pd

from stocknb.charts.basic import bars, bubbles, lines
from stocknb.charts.labels import stock_unit
from stocknb.charts.render import Chart
from stocknb.stock import Stock

YEAR, AGE = ("year", "Year"), ("age", "Age (years)")


def long(table: pd.DataFrame) -> pd.DataFrame:
    """A table of years by ages as rows of year, age and value, without the missing cells."""
    rows = table.melt(ignore_index=False, var_name="age").reset_index().dropna()
    return rows.infer_objects()


def landings(stock: Stock) -> Chart | None:
    """Reported landings or, failing those, the catch in weight or else in numbers."""
    catch, weight = stock.catch, stock.catch_weight
    if stock.landings is not None:
        total, title = stock.landings, f"Landings ({stock.units['biomass'] or 'as reported'})"
    elif catch is not None and weight is not None:
        total = (
            (catch * weight)
            .where(catch != 0, 0)
            .loc[catch.index, catch.columns]
            .sum(axis=1, skipna=False)
        )
        title = f"Catch ({stock_unit(stock, 'biomass')})"
    elif catch is not None:
        total, title = (
            catch.sum(axis=1, skipna=False),
            f"Catch in numbers ({stock_unit(stock, 'numbers')})",
        )
    else:
        return None
    return bars(total.rename("total").reset_index(), YEAR, ("total", title))


def catch_at_age(stock: Stock) -> Chart:
    assert stock.catch is not None
    shares = stock.catch.div(stock.catch.sum(axis=1), axis=0)
    return bubbles(long(shares), YEAR, AGE, ("value", "Share of the year's catch in numbers"))


def cohort_curves(table: pd.DataFrame, title: str) -> Chart:
    """Each year class's decline on the log scale, whose slope is its total mortality."""
    rows = long(table.where(table > 0))
    rows["cohort"] = rows["year"] - rows["age"]
    rows = rows.sort_values(["cohort", "year"])
    return lines(rows, YEAR, ("value", title), series="cohort", legend=False, log=True, height=280)


def survey_totals(stock: Stock, names: list[str]) -> Chart:
    parts = []
    for name in names:
        survey = stock.surveys[name]
        total = survey.index.sum(axis=1, min_count=1).rename("total").reset_index()
        parts.append(
            total.assign(survey=f"Survey {name} ({survey.units or 'index of ' + survey.kind})")
        )
    rows = pd.concat(parts)
    y = ("total", "Index (survey units)")
    return lines(
        rows, YEAR, y, panels="survey", markers=True, height=230 if len(names) == 1 else 150
    )


def survey_at_age(stock: Stock, names: list[str]) -> Chart:
    """Each age's log index less its own mean."""
    parts = []
    for name in names:
        index = stock.surveys[name].index
        logs = np.log(index.where(index > 0)).loc[
            :, lambda t: [a in stock.ages or a == "all" for a in t]
        ]
        parts.append(long(logs - logs.mean()).assign(survey=f"Survey {name}"))
    return bubbles(
        pd.concat(parts),
        YEAR,
        AGE,
        ("value", "Log index less its mean at that age"),
        panels="survey",
    )
