"""Bias and coverage of final-year relative SSB: python benchmarks/simulation_study.py [STOCKS].

Each simulated stock has the years, ages, weights, maturity and catchability of 3Ps cod, and its
own recruitment, mortality and survey errors.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import stocknb as sn

SIGMA, YEAR_SD, M, REFERENCE = 0.48, 0.45, 0.2, 1994
NEW = {"errors": "correlated", "lambda_f": "auto", "lambda_s": "auto"}


def truth_like(fit: sn.Fit, rng: np.random.Generator) -> sn.Truth:
    """The published run's Z times a new yearly deviation (AR(1), SD 0.3), and new recruitment."""
    deviation = np.zeros(len(fit.years))
    deviation[0] = rng.normal(0, 0.3)
    for y in range(1, len(deviation)):
        deviation[y] = 0.7 * deviation[y - 1] + rng.normal(0, 0.3 * np.sqrt(1 - 0.7**2))
    z = fit.z.mul(np.exp(deviation), axis=0)
    recruits = np.log(fit.numbers.iloc[:, 0])
    return sn.Truth(
        f=(z - M).clip(lower=0.01),
        m=M,
        recruitment=np.exp(rng.normal(recruits.mean(), recruits.std(), len(z))),
        initial=fit.numbers.iloc[0, 1:],
        q=fit.settings["q"],
        stock_weight=fit.stock.stock_weight,
        maturity=fit.stock.maturity,
        timing=0.3,
        sigma=SIGMA,
        year_sd=YEAR_SD,
    )


def one_stock(fit: sn.Fit, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", sn.ResultWarning)
    truth = truth_like(fit, np.random.default_rng(seed))
    surba = fit.stock.settings["surba"]
    adapt = {"oldest_rule": "ratio", "reference_year": REFERENCE}
    methods = {
        "SURBA as published": (sn.surba, surba),
        "SURBA, year effects": (sn.surba, surba | {"errors": "correlated"}),
        "SURBA, year effects, automatic shrinkage": (sn.surba, surba | NEW),
        "ADAPT, independent": (sn.adapt, adapt),
        "ADAPT, correlated": (sn.adapt, adapt | {"errors": "correlated"}),
        "ADAPT, correlated, restricted": (
            sn.adapt,
            adapt | {"errors": "correlated", "likelihood": "restricted"},
        ),
    }
    stock = sn.simulate(truth, seed=1_000_000 + seed)
    ssb = (truth.numbers * stock.stock_weight * stock.maturity).sum(axis=1)
    year = stock.years[-1]
    true = ssb[year] / ssb[REFERENCE]
    rows = []
    for name, (model, settings) in methods.items():
        other = model(stock, **settings)
        row = {"method": name, "failed": "fail" in set(other.checks["verdict"])}
        if not row["failed"]:
            last = other.series("relative_ssb").loc[year]
            lower, upper = other.profile_interval("relative_ssb", year)
            row |= {
                "error": last["estimate"] / true - 1,
                "covered": float(last["lower"] <= true <= last["upper"]),
                "profile": float(lower <= true <= upper),
                "width": last["upper"] / last["lower"],
            }
        rows.append(row)
    return rows


if __name__ == "__main__":
    stocks = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    published = sn.surba(sn.example("cod_3ps"))
    results = Parallel(-1)(delayed(one_stock)(published, seed) for seed in range(stocks))
    table = (
        pd.DataFrame([row for rows in results for row in rows])
        .groupby("method", sort=False)
        .agg(
            median_bias=("error", "median"),
            median_error=("error", lambda error: error.abs().median()),
            coverage=("covered", "mean"),
            profile_coverage=("profile", "mean"),
            upper_over_lower=("width", "median"),
            failed=("failed", "sum"),
        )
    )
    print(f"{stocks} simulated stocks; SSB in the last year relative to {REFERENCE}")
    print(table.round(3).to_string())
