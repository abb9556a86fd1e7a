"""The sections on projections and catch options."""

import pandas as pd

from stocknb.advice import Projection
from stocknb.advice.plan import LEVELS
from stocknb.charts import advice as charts
from stocknb.charts import labels
from stocknb.charts.basic import grid, lines
from stocknb.charts.data import YEAR
from stocknb.charts.theme import HALF
from stocknb.pages.outlook import Outlook, alerts, left_out, limit_words, percent, rule_words
from stocknb.pages.page import Page

MULTIPLIERS = (0, 0.5, 1, 1.5)


def projections(page: Page, outlook: Outlook) -> None:
    if left_out(page, outlook, "Projections"):
        return
    run = outlook.projection
    alerts(page, outlook.stochastic.checks, skip=set(outlook.points.checks["finding"]))
    page.text(
        " ".join(
            note for note in run.notes if note not in outlook.points.notes and "limit" not in note
        )
    )
    page.keep("projection", run.table)
    page.table(
        _named(run, run.table.drop(columns="biomass")), "The projection, without uncertainty."
    )
    if len(run._recruits.rows) > 1:
        runs = {level.capitalize(): outlook.run(recruitment=level) for level in LEVELS}
        _scenarios(page, outlook, runs, "Recruitment", "low, average and high recruitment")
    options = run.catch_options()
    if outlook.draws and outlook.stochastic.ssb_limit is not None:
        risk = outlook.stochastic.catch_options().set_index("option")["probability_below"]
        options["probability_below"] = options["option"].map(risk)
    page.keep("catch_options", options)
    year = options.at[0, "year"]
    caption = f"Catch options for {year}. Each F is kept for {year + 1}."
    if "probability_below" in options:
        caption += f" The risk is the share of draws with SSB then below {limit_words(outlook)}."
    later = {
        "ssb_next": f"SSB in {year + 1} ({labels.unit(run.fit, 'ssb')})",
        "ssb_change": "SSB change (%)",
    }
    table = _named(run, options.drop(columns=["year", "ssb"])).rename(columns=later)
    page.table(table, caption, formats={"SSB change (%)": "+.0f"})
    _uncertainty(page, outlook, [outlook.size, "landings", "mean_f", "recruitment"])


def multipliers(page: Page, outlook: Outlook) -> None:
    """The projection of a fit that has no absolute scale."""
    if left_out(page, outlook, "The projection"):
        return
    run, year = outlook.projection, outlook.projection.years[-1]
    alerts(page, outlook.stochastic.checks)
    page.text(" ".join(note for note in run.notes if "limit" not in note))
    page.keep("projection", run.table)
    levels = sorted({*MULTIPLIERS, outlook.f_multiplier})
    runs = {f"{k:g}": outlook.run(f_multiplier=k) for k in levels}
    _scenarios(page, outlook, runs, "F multiplier", "multiples of the status quo F")
    first = runs["1"].table.at[0, "landings"]
    rows = []
    for k, scenario in zip(levels, runs.values()):
        table = scenario.table
        row = {
            "F multiplier": k,
            labels.title(run.fit, "mean_f"): table.at[0, "mean_f"],
            f"Landings in {run.years[0]} (status quo = 1)": table.at[0, "landings"] / first,
            f"SSB in {year} ({labels.unit(run.fit, outlook.size)})": table[outlook.size].iloc[-1],
        }
        if outlook.draws and run.ssb_limit is not None:
            risk = outlook.run(f_multiplier=k, draws=outlook.draws).risk["probability_below"]
            row[f"Probability below {limit_words(outlook)}"] = risk.iloc[-1]
        rows.append(row)
    table = pd.DataFrame(rows)
    formats = {"F multiplier": "g"} | dict.fromkeys(table.columns[4:], ".2f")
    page.table(table, "The outcome of each F multiplier.", name="f_multipliers", formats=formats)
    _uncertainty(page, outlook, [outlook.size, "landings"])


def _scenarios(
    page: Page, outlook: Outlook, runs: dict[str, Projection], legend: str, what: str
) -> None:
    rows = pd.concat(run.table.assign(scenario=name) for name, run in runs.items())
    page.keep("projection_scenarios", rows)
    pair = [
        lines(
            rows,
            YEAR,
            (quantity, charts.title(outlook.projection, quantity)),
            series="scenario",
            legend=legend,
            markers=True,
            width=HALF,
        )
        for quantity in (outlook.size, "landings")
    ]
    page.figure(grid(pair), f"SSB and landings under {what}.")


def _uncertainty(page: Page, outlook: Outlook, quantities: list[str]) -> None:
    if not outlook.draws:
        return
    run, guides = outlook.stochastic, {}
    if run.ssb_limit is not None:
        scale = outlook.projection.table.eval(f"{outlook.size} / ssb").iloc[0]
        guides = {outlook.size: run.ssb_limit * scale}
    source = (
        "the fit's parameters and recruitment" if run._start.shifts is not None else "recruitment"
    )
    page.text(
        f"The next run makes {run.draws:,} draws of {source}. "
        + " ".join(note for note in run.notes if note not in outlook.projection.notes)
        + " Medians tend to lie above the run without uncertainty, since a strong year class adds "
        "more than a weak one takes away."
    )
    page.figure(
        grid([charts.fan(run, quantity, guides.get(quantity)) for quantity in quantities]),
        f"The past (black) and the projection at {rule_words(run)}: "
        "medians, with bands holding 50, 80 and 95% of the draws."
        + f" The dashed line is {limit_words(outlook)}."
        * bool(guides),
    )
    page.keep("projection_summary", run.summary)
    if run.ssb_limit is not None:
        page.keep("projection_risk", run.risk)
        table = run.risk.set_axis(["year", "in that year", "in that year or before"], axis=1)
        caption = f"The probability of SSB being below {limit_words(outlook)}."
        if outlook.lowest_year:
            caption += " No limit was given, so this stands in for one."
        page.table(table, caption, formats=dict.fromkeys(table.columns[1:], ".2f"))


def _named(run: Projection, table: pd.DataFrame) -> pd.DataFrame:
    """A table for reading: with units, and without the columns that would say nothing."""
    idle = ["catch", "discards"] * bool((table["discards"] == 0).all())
    table = table.drop(columns=idle + ["attained"] * bool(table["attained"].all()))
    if "probability_below" in table:
        table["risk"] = table.pop("probability_below").map(percent)
    for name in {"option", "rule", "risk"} & set(table.columns):
        table[name] = table[name].str.replace(" ", "\N{NO-BREAK SPACE}")
    quantities = set(run.summary["quantity"]) & set(table.columns)
    return table.rename(columns={name: charts.title(run, name) for name in quantities})
