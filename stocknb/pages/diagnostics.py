"""The diagnostic sections of any model's notebook. A size of 0 leaves a section out."""

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from stocknb import diagnostics as run
from stocknb._text import count, join, number
from stocknb.charts import labels
from stocknb.charts.basic import HALF, grid, lines
from stocknb.charts.data import YEAR
from stocknb.charts.render import Chart
from stocknb.diagnostics.refits import Refits, final_values
from stocknb.diagnostics.retrospective import Retrospective
from stocknb.diagnostics.runner import Batch
from stocknb.errors import ResultWarning
from stocknb.estimation import Fit, SurveyFit
from stocknb.pages import fits
from stocknb.pages.page import Page

RHO_LIMITS = (-0.15, 0.20)
RECENT_YEARS = 20


def _quietly(diagnostic: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The page reports failed refits itself, so their warning would only repeat it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return diagnostic(*arguments, **options)


def _wanted(page: Page, fit: Fit, section: str, size: Any) -> bool:
    if size and fits.failed(fit):
        page.text(f"{section}: left out, because the fit failed.")
    elif size:
        page.heading(section)
        return True
    return False


def _worked(page: Page, batch: Batch, name: str) -> bool:
    if batch.completed < batch.requested:
        page.alert(batch.status, "warning")
        page.keep(f"{name}_failures", batch.failures)
    return batch.completed > 0


def _overlay(refits: Refits, name: Callable[[Any], str], since: int = 0) -> Chart:
    """The base fit, with its interval, under the refits."""
    others = refits.summary.assign(lower=np.nan, upper=np.nan)
    others["run"] = [name(key) for key in others[refits.label]]
    rows = pd.concat([refits.fit.summary.assign(run="Full fit"), others]).query("year >= @since")
    return grid(
        [
            lines(
                rows[rows["quantity"] == quantity],
                YEAR,
                ("estimate", labels.title(refits.fit, quantity)),
                series="run",
                band=("lower", "upper"),
                height=150,
            )
            for quantity in labels.main_quantities(refits.fit)
        ],
        1,
    )


@lru_cache(maxsize=1)
def _peeled(fit: Fit, peels: int) -> Retrospective:
    """Kept, because the findings and the section both need it. A short series gets fewer peels."""
    return _quietly(run.retrospective, fit, min(peels, max(len(fit.years) - 5, 1)))


def retrospective_warning(page: Page, fit: Fit, peels: int) -> None:
    """A line for the findings, if stock size has a retrospective pattern."""
    if not peels or fits.failed(fit):
        return
    rho = _peeled(fit, peels).mohn_rho[labels.main_quantities(fit)[0]]
    if np.isfinite(rho) and not RHO_LIMITS[0] <= rho <= RHO_LIMITS[1]:
        page.alert(
            f"Stock size tends to be revised {'down' if rho > 0 else 'up'} as years are added: "
            f"Mohn's rho is {rho:+.2f}, outside the customary range of {RHO_LIMITS[0]:.2f} to "
            f"{RHO_LIMITS[1]:.2f}. Allow for that in the advice.",
            "warning",
        )


def retrospective(page: Page, fit: Fit, peels: int) -> None:
    if not _wanted(page, fit, "Retrospective", peels):
        return
    retro = _peeled(fit, peels)
    if retro.requested < peels:
        page.text(f"The series is too short for {peels} peels, so it is given {retro.requested}.")
    if not _worked(page, retro, "retrospective"):
        return
    shown, rho = labels.main_quantities(fit), retro.mohn_rho
    values = join(
        f"{rho[q]:+.2f} for {labels.in_sentence(labels.name(fit, q))}"
        for q in shown
        if np.isfinite(rho[q])
    )
    page.text(
        f"The model was refitted without its last years of data, up to {retro.requested}. Mohn's "
        "rho, the mean relative difference between each refit's last year and the full fit, is "
        f"{values}."
    )
    retrospective_warning(page, fit, peels)
    page.bullets(retro.notes)
    chart = _overlay(retro, lambda peel: f"To {fit.years[-1] - peel}", fit.years[-1] - RECENT_YEARS)
    page.figure(chart, "The retrospective: the full fit, and fits that end earlier.")
    pairs = retro.pairs
    page.keep("retrospective", pairs)
    page.keep("mohn_rho", rho.reset_index())
    pairs = pd.concat(
        pairs[pairs["quantity"] == q].assign(quantity=labels.title(fit, q)) for q in shown[:2]
    )
    names = {"estimate_peel": "Fit ending that year", "estimate_full": "Full fit"}
    caption = "The pairs of values behind Mohn's rho."
    page.table(
        pairs.drop(columns="peel").rename(columns=names),
        caption,
        formats={"relative_difference": "+.1%"},
    )


def leave_one_out(page: Page, fit: SurveyFit) -> None:
    if not _wanted(page, fit, "Leaving out each survey", len(fit.settings["surveys"]) > 1):
        return
    result = _quietly(run.leave_one_out, fit)
    if not _worked(page, result, "leave_one_out"):
        return
    page.keep("leave_one_out", result.table)
    size = labels.main_quantities(fit)[0]
    change = (
        result.table.set_index("without")[size] / final_values(fit, fit.summary)[size] - 1
    ).dropna()
    if len(change):
        most = change.abs().idxmax()
        what = f"{labels.in_sentence(labels.name(fit, size))} in {fits.latest(fit, size)[0]}"
        page.text(
            f"The survey that matters most is {most}: without it, {what} changes by "
            f"{change[most]:+.0%}."
        )
    page.bullets(result.notes)
    chart = _overlay(result, lambda name: f"Without {name}", fit.years[-1] - RECENT_YEARS)
    page.figure(
        chart,
        "The fit without each survey in turn. A run is not drawn where its scale or ages differ.",
    )


def m_profile(page: Page, fit: Fit, multipliers: Sequence[float] | None) -> None:
    """Refits with the fit's M scaled up and down."""
    m = fit.m
    if m is None or not _wanted(page, fit, "Natural mortality", multipliers):
        return
    factors, constant = sorted(np.atleast_1d(multipliers).astype(float)), np.ptp(m.to_numpy()) == 0  # type: ignore[arg-type]
    result = _quietly(
        run.profile, fit, "m", [round(k * m.iloc[0, 0], 6) if constant else k * m for k in factors]
    )
    if not _worked(page, result, "m_profile"):
        return
    table = result.table
    table["value"] = [
        float((other.m / (1 if constant else m)).mean(axis=None)) for other in result.fits.values()
    ]
    x = ("value", "M (per year)" if constant else "M (multiple of the base run's)")
    page.keep("m_profile", table.rename(columns={"value": "m" if constant else "m_multiplier"}))
    table["drop"] = table["log_likelihood"].max() - table["log_likelihood"]
    size = labels.main_quantities(fit)[0]
    year = fits.latest(fit, size)[0]
    best = table["value"][table["drop"].idxmin()]
    edge = ", at the edge of the range tried" * (
        best in (table["value"].min(), table["value"].max())
    )
    page.text(
        f"Across these values of M, {labels.in_sentence(labels.name(fit, size))} in {year} runs "
        f"from {number(table[size].min())} to {number(table[size].max())} "
        f"({labels.unit(fit, size)}). The fit is best at "
        f"{number(best, 2)}{' times the base M' * (not constant)}{edge}; surveys seldom determine "
        "M well."
    )
    charts = [
        lines(
            table,
            x,
            ("drop", "Log-likelihood below the best"),
            markers=True,
            y_guides=1.92,
            width=HALF,
        ),
        lines(table, x, (size, labels.title(fit, size)), markers=True, width=HALF),
    ]
    page.figure(
        grid(charts),
        "The profile over M: the fit, where values above the dashed line are rejected at 5%, and "
        f"the stock in {year}.",
    )


def jitter(page: Page, fit: Fit, n: int, seed: int = 1) -> None:
    if not _wanted(page, fit, "Starting values", n):
        return
    result = _quietly(run.jitter, fit, n, seed=seed)
    if _worked(page, result, "jitter"):
        page.text(
            f"Of {count(n, 'refit')} from random starting values, {result.same} reached the same "
            f"optimum, {result.worse} a worse one and {result.better} a better one."
        )
    if result.better:
        page.alert(
            "The reported fit is not the best that was found. Simplify the model before using it.",
            "fail",
        )


def bootstrap(page: Page, fit: SurveyFit, n: int, seed: int = 1) -> None:
    if not _wanted(page, fit, "Intervals and bias", n):
        return
    result = _quietly(run.bootstrap, fit, n, seed=seed)
    if not _worked(page, result, "bootstrap"):
        return
    summary, rows = result.summary, []
    page.keep("bootstrap", summary)
    for quantity in labels.main_quantities(fit):
        year, own = fits.latest(fit, quantity)
        drawn = summary.set_index(["quantity", "year"]).loc[(quantity, year)]
        rows.append(
            {
                "quantity": f"{labels.title(fit, quantity)}, {year}",
                "estimate": own["estimate"],
                "Delta method, 95%": f"{number(own['lower'])} to {number(own['upper'])}",
                "Profile likelihood, 95%": " to ".join(
                    map(number, fit.profile_interval(quantity, year))
                ),
                "Bootstrap, 95%": f"{number(drawn['lower'])} to {number(drawn['upper'])}",
                "bias": drawn["relative_bias"],
            }
        )
    by = "whole survey years" if fit.settings.get("errors") == "correlated" else "single residuals"
    page.table(
        pd.DataFrame(rows),
        "Three intervals on each estimate; where they differ, prefer the profile likelihood. The "
        f"bootstrap and its bias come from {count(result.completed, 'refit')} to resampled {by} "
        f"(seed {seed}).",
        formats={"bias": "+.1%"},
    )


def simulation(page: Page, fit: SurveyFit, n: int, seed: int = 1) -> None:
    """Bias and coverage if the fit is the truth, with and without ignored survey year effects."""
    if not _wanted(page, fit, "Simulation test", n):
        return
    trials: dict[str, dict[str, Any]] = {"As the model assumes": {}}
    if fit.settings["errors"] == "independent":
        half = fit.stats["sigma"] / np.sqrt(2)
        trials["Half the variance in ignored year effects"] = {"sigma": half, "year_sd": half}
    rows: list[tuple[Any, ...]] = []
    for name, options in trials.items():
        result = _quietly(run.simulation_test, fit, n, seed=seed, **options)
        if _worked(page, result, f"simulation_{len(rows)}"):
            final = result.final
            rows += [
                (
                    name,
                    f"{labels.name(fit, q)}, {final.loc[q, 'year']}",
                    final.loc[q, "bias"],
                    final.loc[q, "coverage"],
                )
                for q in labels.main_quantities(fit)[:2]
                if q in final.index
            ]
    page.table(
        pd.DataFrame(rows, columns=["survey_errors", "quantity", "median_bias", "coverage"]),
        f"Refits to {n} data sets simulated from this fit (seed {seed}). Coverage is the share of "
        "95% intervals that held the truth; chance alone moves it by about "
        f"{100 * 1.96 * np.sqrt(0.95 * 0.05 / n):.0f} points.",
        name="simulation_test",
        formats={"median_bias": "+.1%", "coverage": ".0%"},
    )
