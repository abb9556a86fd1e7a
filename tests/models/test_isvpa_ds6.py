"""DS6 against Vasilyev's tables. The catch was back-calculated from them, so agreement shows
consistency only."""

import numpy as np
import pandas as pd
import pytest

import stocknb as sn
from stocknb._bundle import bundled
from stocknb.papers import isvpa as paper
from stocknb.papers import printed


@pytest.fixture(scope="module")
def fit():
    return sn.isvpa(sn.example("ds6"), m=0.1996, terminal_effort=3, generation_factors=True)


def table(name):
    return printed("ds6", name, index_col="year").to_numpy(float)


def test_converged_solution_meets_the_printed_tables(fit):
    numbers, residuals = table("table1_numbers"), table("table3_residuals")
    np.testing.assert_allclose(fit.numbers, numbers, rtol=0.05)
    np.testing.assert_allclose(fit.numbers.sum(axis=1), numbers.sum(axis=1), rtol=0.015)
    np.testing.assert_allclose(
        fit.generation_factors, table("table2_generation_factors"), atol=0.05
    )
    np.testing.assert_allclose(fit.residuals["residual"], residuals.ravel(), atol=0.05)
    assert fit.stats["rss"] == pytest.approx(18.947, abs=0.1)
    assert fit.stats["median"] == pytest.approx(0.01653, abs=0.0012)
    assert fit.residuals["exact"].sum() == 39


def test_equations_at_the_implied_parameters_give_the_printed_tables(fit):
    implied = pd.read_csv(
        bundled("data", "ds6", "derived", "implied_parameters.csv"), encoding="utf-8"
    )
    m, s, f, g = (implied.query(f"parameter == '{p}'")["value"].to_numpy() for p in "Msfg")
    theta = np.log(np.r_[f[:-1], s[:-1], g[2:-2], g[0]])
    _, log_n, residual = fit._equations.population(np.array([m[0], np.log(f[-1])]), theta)
    factors = np.exp(theta[fit._equations._g_column] * fit._equations.inner)
    np.testing.assert_allclose(np.exp(log_n), table("table1_numbers").ravel(), rtol=0.001)
    np.testing.assert_allclose(factors, table("table2_generation_factors").ravel(), atol=0.006)
    np.testing.assert_allclose(residual, table("table3_residuals").ravel(), atol=0.001)


@pytest.mark.parametrize(
    ("generations", "m", "effort", "loss", "bound"),
    [(False, 0.264, 1.007, 0.05418, "terminal effort"), (True, 0.3, 1.16, 0.01306, "M")],
)
def test_search_finds_the_minima_of_a_separate_program(generations, m, effort, loss, bound):
    found = sn.isvpa(
        sn.example("ds6"), generation_factors=generations, m_bounds=(0.1, 0.3), effort_bounds=(1, 5)
    )
    assert found.stats["m"] == pytest.approx(m, abs=0.001)
    assert found.stats["terminal_effort"] == pytest.approx(effort, abs=0.005)
    assert found.stats["loss"] == pytest.approx(loss, abs=5e-6)
    assert found.checks.set_index("check").loc[f"bounds on {bound}", "verdict"] == "warning"


def test_comparison_agrees_except_for_the_estimate_of_m(fit):
    rows = paper.compare(fit.refit(m="estimate", grid=9))
    assert list(rows["verdict"].str[:7]) == ["agrees"] * 6 + ["differs"]
