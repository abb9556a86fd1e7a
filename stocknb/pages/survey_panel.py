"""The live panel of the survey_preparation notebook."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stocknb._text import number
from stocknb.pages.page import Page, call
from stocknb.pages.survey_study import Study
from stocknb.widgets import Panel, Slider, Sliders, Toggle, View

Z = "Z (per year)"


def all_ages(survey: Any) -> pd.Series:
    return survey.index.sum(axis=1, min_count=1)


class _Ratios(Sliders):
    """A slider for each gear that is not the standard."""

    def __init__(self, ratios: Mapping[str, Mapping[Any, float]]) -> None:
        self._ratios = ratios
        values = {
            f"{part} {level}": float(r)
            for part, levels in ratios.items()
            for level, r in levels.items()
            if r != 1
        }
        super().__init__("ratios", "Gear multipliers", values, 0.25, 3, step=0.001)
        self.box.selected_index = 0

    @property
    def value(self) -> dict[Any, Any]:
        moved = super().value
        return {
            part: {level: moved.get(f"{part} {level}", r) for level, r in levels.items()}
            for part, levels in self._ratios.items()
        }


def panel(page: Page, study: Study) -> Panel | None:
    """Conversion and Z, which are the steps that have settings to explore."""
    if study.z is None or study.raw is None or study.raw.ages is None:
        page.absent("The live panel", "data, a stock or a table of years by ages, and z_age")
        return None
    s, ages = study.settings, study.raw.ages
    controls: list[Any] = [
        Slider("z_age", "First age for Z", s["z_age"], ages[0], ages[-2]),
        Slider("window", "Running years", s.get("window", 3), 1, 10),
        Toggle("as_printed", "The paper's running Z", bool(s.get("as_printed"))),
        *([_Ratios(s["ratios"])] if "ratios" in s else []),
    ]

    def totals(result: Study) -> pd.DataFrame:
        return all_ages(result.converted or result.raw).rename_axis("x").reset_index(name="y")

    def z(column: str) -> Any:
        return lambda result: result.z.annual.rename(columns={"year": "x", column: "y"})

    views = [
        View(f"Index, all ages ({study.raw.units or 'its own unit'})", totals),
        View(f"Annual {Z}", z("z"), points=True),
        View(f"Running {Z}", z("running")),
    ]

    def describe(result: Any) -> str:
        pooled = "; ".join(
            f"{r.first}-{r.last}, {number(r.z, 2)}" for r in result.z.pooled.itertuples()
        )
        doubts = result.z.checks.query("verdict != 'pass'")["finding"]
        return " ".join([f"Pooled Z per year: {pooled}.", *doubts])

    def python(changes: dict[str, Any]) -> str:
        now = s | changes
        code = ["survey = study.raw"]
        if "ratios" in now:
            coefficients = call(
                "sn.gear_coefficients", 'study.settings["history"]', ratios=now["ratios"]
            )
            code = [
                f"coefficients = {coefficients}",
                "survey = sn.convert_survey(study.raw, coefficients)",
            ]
        options = {name: now.get(name) for name in ("window", "periods", "as_printed")}
        return "\n".join(
            [*code, f"z = {call('sn.survey_z', 'survey', age=now['z_age'], **options)}"]
        )

    return page.panel(study.rerun, study, controls, views, describe=describe, python=python)
