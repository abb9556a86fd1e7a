"""The model notebooks on stocks other than their own."""

import re

import pytest
from notebook_cells import cells, run, tags
from simulated import fished, separable

import stocknb as sn

SMALL = {"peels": 2, "bootstraps": 5}
QUICK = SMALL | {"simulations": 3, "jitters": 2, "draws": 50}


def prose(name, shown):
    fixed = [
        cell.source
        for cell in cells(name)
        if cell.cell_type == "markdown" and "lab-only" not in tags(cell)
    ]
    return " ".join([*shown, *fixed])


def test_surba_says_nothing_of_the_paper_on_another_stock(shown):
    run("surba", data=separable(sigma=0.2)[0], **QUICK)
    text = prose("surba", shown)
    assert "Lake whitefish" in text and "Simulated data." in text and "No q was given" in text
    assert not re.search(r"\bcod\b|3Ps|1994|ages? 6|Printed|\bnan\b", text)


@pytest.mark.parametrize(
    ("change", "compared"),
    [
        ({}, True),
        ({"lambda_f": 0.1}, True),
        ({"lambda_f": 0.2}, False),
        ({"years": [1984, 2008]}, False),
    ],
)
def test_the_paper_is_compared_only_on_its_own_run(shown, change, compared):
    variables = run("surba", {"parameters", "setup"}, **change)
    variables["surba"].against_the_paper(variables["page"], variables["fit"])
    assert ("Printed against reproduced" in " ".join(shown)) == compared
    assert "DIFFERS" not in " ".join(shown)


def test_adapt_on_northern_cod_leaves_out_what_needs_weights(shown):
    run("adapt", data="northern_cod", **QUICK)
    text = prose("adapt", shown)
    assert "left out. Supply weights and maturity" in text and "Back-calculated data." in text
    assert not re.search(r"[Hh]addock|Printed|\bnan\b", text)


def test_correlated_errors_on_haddock(shown):
    run("correlated_errors", data="gb_haddock", **SMALL)
    text = prose("correlated_errors", shown)
    assert "The fitted cells hold 36 zeros" in text
    assert not re.search(r"\bcod\b|1993|Printed|\bnan\b", text)


@pytest.mark.parametrize("data", ["cod_3ps", "northern_cod", "ds6"])
def test_compare_takes_whatever_models_the_data_allow(shown, data):
    variables = run("compare", data=data, peels=1)
    assert ("is left out" in " ".join(shown)) == (data != "northern_cod")
    assert (
        len(variables["page"].tables["models"]) == {"cod_3ps": 1, "northern_cod": 4, "ds6": 1}[data]
    )


def test_a_failed_fit_is_announced_before_any_number(shown):
    stock, *_ = fished(plus=True, sigma=0.2)
    catch = stock.catch
    catch.loc[2000, 9] *= 100
    run(
        "adapt",
        data=stock.replace(catch=catch),
        settings={"plus_group_method": "forward", "survey_ages": (1, 8)},
        **QUICK,
    )
    text = " ".join(shown)
    assert text.index("FAILED") < text.index("SSB in")
    assert "Retrospective: left out, because the fit failed" in text


def test_notebooks_trim_and_fold(shown):
    variables = run("adapt", {"parameters", "setup"}, years=[1970, 1988], plus_age=8)
    fit = variables["fit"]
    assert (fit.years, fit.ages) == (range(1970, 1989), range(1, 9))
    again = {"sn": sn}
    exec(variables["page"].stock_code, again)
    assert again["stock"].checksum == fit.stock.checksum
