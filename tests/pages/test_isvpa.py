import numpy as np
import pytest

import stocknb as sn
from stocknb.pages import Page, isvpa


@pytest.fixture
def page():
    return Page("isvpa", {})


@pytest.fixture(scope="module")
def searched(haddock):
    return sn.isvpa(haddock, grid=7, progress=False)


@pytest.fixture(scope="module")
def ds6():
    return sn.isvpa(sn.example("ds6"), m=0.1996, terminal_effort=3)


def test_findings_give_the_range_before_any_estimate(page, searched, shown):
    isvpa.findings(page, searched)
    isvpa.overview(page, searched)
    isvpa.surface(page, searched)
    text = "\n".join(shown)
    assert "Georges Bank haddock" in text
    assert text.index("size of the stock is not determined") < text.index("SSB in 1990 was")
    assert "not a confidence interval" in text and "95%" not in text
    assert "The diamond is the best fit" in text
    assert page.tables["loss_surface"]["on_grid"].sum() == 49


def test_a_form_that_fails_is_explained_and_not_drawn(page, searched, shown):
    forms = isvpa.two_forms(page, searched)
    isvpa.generations(page, forms)
    isvpa.against_the_paper(page, forms)
    text = "\n".join(shown)
    assert list(page.tables["forms"]["form"]) == ["ISVPA"]
    assert "triple-separable form failed" in text and "infeasible" in text
    assert "Printed" not in text


def test_a_failed_fit_shows_no_estimate(page, haddock, shown):
    with pytest.warns(sn.ResultWarning):
        fit = sn.isvpa(haddock, generation_factors=True, grid=5, progress=False)
    for section in (
        isvpa.findings,
        isvpa.overview,
        isvpa.estimates,
        isvpa.surface,
        isvpa.residuals,
    ):
        section(page, fit)
    isvpa.outliers(page, fit, 10)
    text = "\n".join(shown)
    assert "FAILED" in text
    assert "Figure" not in text and "SSB in" not in text


def test_one_searched_parameter_gets_a_line(page, ds6, shown):
    fit = ds6.refit(m="estimate", progress=False)
    isvpa.findings(page, fit)
    isvpa.surface(page, fit)
    text = "\n".join(shown)
    assert "Terminal effort is 3.00, as given" in text
    assert "residual over M." in text


def test_the_paper_is_shown_only_for_its_own_run(page, ds6, shown):
    isvpa.against_the_paper(page, isvpa.two_forms(page, ds6.refit(m=0.3)))
    assert "printed_against_reproduced" not in page.tables
    forms = isvpa.two_forms(page, ds6)
    isvpa.generations(page, forms)
    isvpa.against_the_paper(page, forms)
    assert set(page.tables["printed_against_reproduced"]["verdict"]) == {"agrees"}
    assert "Over 27 year classes" in "\n".join(shown)


def test_the_median_resists_an_outlier_better(page, ds6, shown, monkeypatch):
    monkeypatch.setattr(isvpa, "OUTLIER_PLACES", isvpa.OUTLIER_PLACES[:1])
    isvpa.outliers(page, ds6, 10)
    missed = (page.tables["outliers"].set_index("loss")["m"] - 0.2).abs()
    assert missed["Median"] < missed["Least squares"]
    assert "These catches are simulated" in "\n".join(shown)
    with pytest.raises(sn.InputError, match="outlier"):
        isvpa.outliers(page, ds6, "big")


def test_the_panel_solves_searches_and_gives_code_that_reproduces_it(page, searched):
    page.stock_code = 'stock = sn.example("gb_haddock")'
    panel = isvpa.panel(page, searched)
    panel.move(m=0.2)
    assert panel.result.surface.empty
    assert panel.result.stats["terminal_effort"] == pytest.approx(searched.stats["terminal_effort"])
    names = {"sn": sn}
    exec(panel._reproduce(panel.changes).split("\n\n")[0], names)
    np.testing.assert_allclose(names["fit"].numbers, panel.result.numbers)
    assert "-p terminal_effort" in panel.code.value

    panel.move(generation_factors=True)
    assert "infeasible" in panel.status.value
    panel.move(generation_factors=False, loss="Least squares")
    panel.widget.children[1].children[0].children[-1].children[0].click()
    best = searched.refit(loss="squares", progress=False)
    assert panel.result.stats["loss"] == pytest.approx(best.stats["loss"], rel=1e-6)
