"""The sections of the discards notebook."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stocknb._text import join, number
from stocknb.advice import Bioref, bioref, size_regulation, stock_recruit
from stocknb.advice.discard_table import read_at_age
from stocknb.advice.discards import CAUSES, DISCARD_MORTALITIES
from stocknb.charts import advice as charts
from stocknb.charts.basic import bars, grid, lines
from stocknb.charts.data import AGE
from stocknb.charts.theme import HALF, WIDE
from stocknb.errors import InputError
from stocknb.estimation import settings as parse
from stocknb.estimation.checks import headline
from stocknb.estimation.settings import argument
from stocknb.pages.advice import point_table
from stocknb.pages.outlook import alerts
from stocknb.pages.page import Page, call
from stocknb.papers import discards as paper
from stocknb.widgets import Panel, Slider, View

F_TITLE, WEIGHT = "F on legal fish (per year)", "weight units"
YPR, MSP = ("ypr", f"Landings per recruit ({WEIGHT})"), ("percent_msp", "SSB per recruit (%MSP)")
FATES = {
    "trawl_harvest": "Landed by trawl",
    "hook_harvest": "Landed by hook",
    "trawl_discard_deaths": "Trawl discards",
    "hook_discard_deaths": "Hook discards",
}
REGULATION = ("minimum_size", "mesh", "selection_factor", "selection_range", "length_weight")
RECRUITS = 100_000


@dataclass(frozen=True, eq=False)
class Study:
    """A table by age, and the notebook's parameters. `regulation` is empty if none is tried."""

    name: str
    source: str
    code: str
    table: pd.DataFrame
    f: float
    curve: dict[str, Any] | None
    settings: dict[str, Any]
    regulation: dict[str, Any]

    @cached_property
    def result(self) -> Bioref:
        table = size_regulation(self.table, **self.regulation) if self.regulation else self.table
        curve = None if self.curve is None else stock_recruit(**self.curve)
        return bioref(table, stock_recruit=curve, **self.settings)

    @cached_property
    def deaths(self) -> pd.DataFrame:
        return self.result.deaths(self.f, recruits=RECRUITS)

    @cached_property
    def runs(self) -> dict[str, Any]:
        """The standard analysis, then each discard mortality."""
        levels = {f"{d:.0%}": self.result.refit(discard_mortality=d) for d in DISCARD_MORTALITIES}
        return {"Standard": self.result.standard()} | levels

    def changed(self, **changes: Any) -> "Study":
        f = changes.pop("f", self.f)
        rule = {name: changes.pop(name) for name in REGULATION if name in changes}
        return replace(
            self, f=f, settings=self.settings | changes, regulation=self.regulation | rule
        )


def load(page: Page, data: Any, *, f: float, curve: Any, **given: Any) -> Study:
    """The winter flounder if `data` is None, with the paper's fleets and curve unless given."""
    regulation = {name: given.pop(name, None) for name in (*REGULATION, "growth")}
    if any(value is not None for value in regulation.values()):
        if absent := [name for name in REGULATION if regulation[name] is None]:
            raise InputError(
                f"{join(absent)}: a regulation needs all of {join(REGULATION)}. Set them."
            )
    else:
        regulation = {}
    if curve is not None:
        if not isinstance(curve, dict):
            raise InputError(
                'curve: give its parameters, such as {"curve": "ricker", "a": 8, "k": 12}.'
            )
        parse.require_known("curve", curve, ("curve", "a", "k", "b"))
    settings = {name: value for name, value in given.items() if value is not None}
    if data is None:
        name, source, data, p = paper.NAME, paper.SOURCE, paper.at_age(), paper.parameters()
        code = "from stocknb.papers.discards import at_age\ntable = at_age()"
        settings.setdefault("hook_share", p["hook_share"])
        curve = curve or {"curve": "shepherd"} | {key: p[f"shepherd_{key}"] for key in "akb"}
    elif isinstance(data, str | Path):
        name, source, code = Path(data).stem, Path(data).name, f"table = {str(data)!r}"
    else:
        name, source, code = "Your stock", "", "table = data"
    table, notes = read_at_age(data, ())
    table.attrs["notes"] = tuple(notes)
    text = table.to_csv(float_format="%.12g", lineterminator="\n")
    page.inputs[name] = hashlib.sha256(text.encode()).hexdigest()
    f = argument("f", f, parse.real(0, 10, strict=True))
    return Study(name, source, code, table, f, curve, settings, regulation)


def findings(page: Page, study: Study) -> None:
    result, settings = study.result, study.result.settings
    page.title(f"{study.name}: reference points with discards (BIOREF)", source=study.source)
    page.heading("Findings", 2)
    page.verdict(result.checks, "analysis")
    now = result.curve(study.f).iloc[0]
    standard = study.runs["Standard"]
    wasted = now[list(CAUSES[2:])].sum() / now[list(CAUSES)].sum()
    none, every = (number(study.runs[level].f_at("F0.1"), 2) for level in ("0%", "100%"))
    said = [
        f"If {settings['discard_mortality']:.0%} of the trawl's discards die, {_points(result)}.",
        f"In the standard analysis, which ignores discards, {_points(standard)}.",
        f"F0.1 is {none} if all trawl discards survive, and {every} if none do.",
        f"At F = {study.f:g}, {wasted:.0%} of the fish that fishing kills are discards. SSB per "
        f"recruit is {now['percent_msp']:.0f}% of the unfished level, where the standard analysis "
        f"gives {standard.curve(study.f).at[0, 'percent_msp']:.0f}%.",
    ]
    if settings["trawl_cut"] or settings["hook_cut"]:
        said.append(
            f"Trawl effort is cut by {settings['trawl_cut']:.0%} and hook effort by "
            f"{settings['hook_cut']:.0%}. Every F here is stated before those cuts."
        )
    page.bullets(said)


def _points(result: Any) -> str:
    f = result.points["f"].filter(["F0.1", "Fmax", "Fmsy"])
    found = join(f"{name} is {value:.2f}" for name, value in f.dropna().items())
    absent = [f"there is no {join(f.index[f.isna()], 'or')}"] * bool(f.isna().any())
    return "; ".join(filter(None, [found, *absent]))


def data(page: Page, study: Study) -> None:
    result = study.result
    table, share = result.inputs.reset_index(), result.settings["hook_share"]
    page.keep("at_age", table)
    shown = table.rename(columns=lambda name: "M" if name == "m" else name.replace("_", " "))
    caption = 'The values by age. "Retained" is the share that the trawl\'s mesh holds.'
    page.table(shown, caption, formats=dict.fromkeys(shown.columns[1:], ",.3f"))
    fleets = f"Hooks exert {share:.0%} of F and trawls {1 - share:.0%}."
    page.bullets(
        [fleets if share else "Trawls exert all of F; set hook_share to add hooks.", *result.notes]
    )
    alerts(page, result.checks)


def curves(page: Page, study: Study) -> None:
    top, legend = _top(study), "Trawl discards that die"
    pair = [charts.against_f(study.runs, F_TITLE, y, top, legend=legend) for y in (YPR, MSP)]
    caption = (
        "Landings and SSB per recruit at each discard mortality, and in the standard analysis."
    )
    page.figure(grid(pair), caption)
    f = np.linspace(0, top, 41)
    page.keep(
        "curves", pd.concat(run.curve(f).assign(run=name) for name, run in study.runs.items())
    )
    if (curve := study.result.stock_recruit) is None:
        page.absent("Equilibrium yield and Fmsy", "a stock-recruitment curve")
        return
    y = ("yield", "Equilibrium yield (units of the curve's k)")
    page.figure(
        charts.against_f(study.runs, F_TITLE, y, top, legend=legend, width=WIDE),
        f"Long-term yield when recruitment follows the {curve.title} curve.",
    )


def reference_points(page: Page, study: Study) -> None:
    result = study.result
    d = result.settings["discard_mortality"]
    page.keep("reference_points", result.points)
    caption = f"Reference points when {d:.0%} of trawl discards die. A dash means there is none."
    page.table(point_table(result.points, WEIGHT), caption)
    compared = result.compare()
    page.keep("comparison", compared)
    names = [name for name in ("F0.1", "F30%", "Fmax", "Fmsy") if name in result.points.index]
    rows = compared[(compared["analysis"] == "bioref") & compared["point"].isin(names)].dropna(
        subset="f"
    )
    x = ("discard_mortality", "Trawl discards that die (share)")
    page.figure(
        lines(rows, x, ("f", F_TITLE), series="point", markers=True),
        "How the reference points move with discard mortality.",
    )
    table = pd.DataFrame({name: run.points["f"][names] for name, run in study.runs.items()}).T
    page.table(
        table.rename_axis("trawl discards that die").reset_index(),
        "Reference points (per year) in the standard analysis and at each discard mortality."
        + " Hooking mortality applies in every run but the standard one."
        * bool(study.deaths["hook_discard_deaths"].any()),
    )


def deaths(page: Page, study: Study) -> None:
    table = study.deaths
    page.keep("deaths_at_age", table)
    fates = {name: words for name, words in FATES.items() if table[name].any()}
    rows = table.rename(columns=fates).melt("age", list(fates.values()))
    page.figure(
        bars(rows, AGE, ("value", f"Fish killed per {RECRUITS:,} recruits"), series="variable"),
        f"Deaths from fishing at F = {study.f:g}, by age and cause.",
    )
    counts = fates | {"natural_deaths": "Natural deaths", "survivors": "Survivors"}
    shown = table[["age", *counts, "f_at_age"]].astype({"age": str})
    shown.loc[len(shown)] = {"age": "Total", **table[list(counts)[:-1]].sum()}
    page.table(
        shown.rename(columns=counts | {"f_at_age": "F (per year)"}),
        f"The fate of {RECRUITS:,} recruits at F = {study.f:g}.",
        formats=dict.fromkeys(counts.values(), ",.0f") | {"F (per year)": ".2f"},
    )


def management(page: Page, study: Study) -> None:
    """Effort cuts and, given growth, other sizes and meshes, all at the present F."""
    share, options = study.result.settings["hook_share"], {"As set": study}
    for fleet, present in (("trawl", share < 1), ("hook", share > 0)):
        left = 1 - study.result.settings[f"{fleet}_cut"]
        if present and left:
            options[f"Half the {fleet} effort"] = study.changed(**{f"{fleet}_cut": 1 - left / 2})
    for name, words in (("minimum_size", "Minimum size"), ("mesh", "Mesh")):
        for factor in (0.9, 1.1) if study.regulation else ():
            value = factor * study.regulation[name]
            options[f"{words} {value:.3g}"] = study.changed(**{name: value})
    rows = pd.concat(
        option.result.curve(study.f).assign(option=name) for name, option in options.items()
    )
    page.keep("management_options", rows)
    table = pd.DataFrame(
        {
            "option": rows["option"],
            "trawl landings per recruit": rows["trawl_ypr"],
            "hook landings per recruit": rows["hook_ypr"],
            "change in all landings (%)": 100 * (rows["ypr"] / rows["ypr"].iloc[0] - 1),
            "dead discards per 100 recruits": 100 * rows[list(CAUSES[2:])].sum(axis=1),
            "%MSP": rows["percent_msp"],
        }
    )
    caption = (
        f"The long-term effect of each measure, from F = {study.f:g}. Landings are in {WEIGHT}."
    )
    page.table(table, caption, formats={"change in all landings (%)": "+.1f"})
    if not study.regulation:
        page.absent("Other minimum sizes and meshes", f"growth, {join(REGULATION)}")
        return
    names = {
        "prop_legal": "Legal",
        "legal_retained": "Held, of legal",
        "sublegal_retained": "Held, of sublegal",
    }
    inputs = study.result.inputs.reset_index()
    shares = inputs.rename(columns=names).melt("age", list(names.values()))
    pair = [
        lines(
            inputs,
            AGE,
            ("mean_length", "Mean length (as given)"),
            y_guides={"Minimum size": study.regulation["minimum_size"]},
            width=HALF,
        ),
        lines(shares, AGE, ("value", "Share of fish (0-1)"), series="variable", width=HALF),
    ]
    page.figure(
        grid(pair, share_legend=False),
        "Growth, and the shares that are legal and held by the mesh.",
    )


def against_the_paper(page: Page, study: Study) -> None:
    if not paper.is_published(study.result):
        return
    page.heading("Printed against reproduced", 2)
    page.text(
        "The paper's program stepped along each curve and overshot its reference points by up to "
        "0.05. This page gives the true ones. A stepping search, inferred from the printed values, "
        "recovers all but one of them."
    )
    points = paper.points(study.result)
    page.keep("printed_points", points)
    names = {
        "point": "point",
        "discard_mortality": "trawl discards that die",
        "printed_f": "printed",
        "stepping_f": "stepping search",
        "true_f": "true",
    }
    page.table(
        points.sort_values(["point", "discard_mortality"])[list(names)].rename(columns=names),
        "The printed reference points (per year, model-transcribed) beside the true ones.",
        formats={"trawl discards that die": ".0%", "printed": ".2f", "stepping search": ".2f"},
    )
    page.comparison(paper.compare(study.result), "Correia (1991)")


def record(page: Page, study: Study) -> None:
    page.keep("checks", study.result.checks)
    values = study.result.settings | {"stock_recruit": study.curve, "f": study.f} | study.regulation
    origin = {name: "argument" if name in page.parameters else "default" for name in values}
    origin["stock_recruit"] = "argument" if "curve" in page.parameters else "default"
    page.record(parse.Settings(values, origin).table())


def panel(page: Page, study: Study) -> Panel:
    settings, inputs, top = study.result.settings, study.result._table, _top(study)

    def share(name: str, label: str, value: float | None = None) -> Slider:
        return Slider(
            name, label, float(settings[name] if value is None else value), 0, 1, step=0.01
        )

    controls = [
        share("discard_mortality", "Discard mortality"),
        share("hook_mortality", "Hooking mortality", inputs["hook_mortality"].max()),
        Slider("m", "M, at every age", round(float(inputs["m"].mean()), 2), 0.05, 1, step=0.01),
        share("hook_share", "Hooks' share of F"),
        share("trawl_cut", "Cut in trawl effort"),
        share("hook_cut", "Cut in hook effort"),
        Slider("f", "F before cuts", study.f, 0.05, top, step=0.05),
    ]
    for name, label in (("minimum_size", "Minimum size"), ("mesh", "Mesh")) * bool(
        study.regulation
    ):
        value = float(study.regulation[name])
        controls.append(Slider(name, label, value, value / 2, 1.5 * value or 1, step=value / 50))
    f = np.linspace(0, top, 41)

    def by_f(column: str, title: str) -> View:
        def rows(now: Study) -> pd.DataFrame:
            return pd.DataFrame({"x": f, "y": now.result._curves.columns(f)[column]})

        return View(title, rows, F_TITLE, whole_x=False)

    def by_age(causes: tuple[str, ...], title: str) -> View:
        def rows(now: Study) -> pd.DataFrame:
            ages, y = now.deaths["age"], np.concatenate([now.deaths[cause] for cause in causes])
            fleets = np.repeat(["Trawl", "Hook"], len(ages))
            return pd.DataFrame({"x": np.tile(ages, 2), "y": y, "series": fleets})

        return View(f"{title} per {RECRUITS:,} recruits", rows, AGE[1])

    def describe(now: Study) -> str:
        msp = now.result._curves.columns(np.array(now.f))["percent_msp"]
        return (
            f"{headline(now.result.checks, 'analysis')} Here {_points(now.result)}. "
            f"At F = {now.f:g}, SSB per recruit is {msp:.0f}% of the unfished level."
        )

    def python(changes: dict[str, Any]) -> str:
        now = study.changed(**changes)
        code, given = [now.code], ["table"]
        if now.regulation:
            code.append(f"table = {call('sn.size_regulation', 'table', **now.regulation)}")
        if now.curve:
            code.append(f"curve = {call('sn.stock_recruit', **now.curve)}")
            given.append("stock_recruit=curve")
        code.append(f"result = {call('sn.bioref', *given, **now.settings)}")
        return "\n".join([*code, f"result.deaths({now.f:g})"])

    views = [
        by_f(*YPR),
        by_f(*MSP),
        by_age(CAUSES[:2], "Fish landed"),
        by_age(CAUSES[2:], "Dead discards"),
    ]
    return page.panel(study.changed, study, controls, views, describe=describe, python=python)


def _top(study: Study) -> float:
    """The end of the F axis."""
    return round(
        float(np.nanmax([1.25 * study.f, 6 * study.result.points.at["F0.1", "f"], 0.5])), 1
    )
