import copy
from dataclasses import replace
from html import unescape

import pytest
from pytest import approx

import stocknb as sn
from stocknb.estimation.checks import Check, check_table
from stocknb.pages import Page, advice

pytestmark = pytest.mark.filterwarnings("ignore::stocknb.ResultWarning")
SECTIONS = (
    advice.findings,
    advice.per_recruit,
    advice.status,
    advice.stock_and_recruitment,
    advice.projections,
)


@pytest.fixture
def page():
    return Page("advice", {})


@pytest.fixture(scope="module")
def outlook(haddock):
    return advice.Outlook(sn.adapt(haddock), curve="beverton_holt", target_f="F0.1", draws=100)


def test_the_papers_periods_and_values_appear_for_its_own_case(page, shown, outlook):
    advice.per_recruit(page, outlook)
    advice.against_the_paper(page, outlook.fit)
    assert "1968-1983" in "".join(shown)
    assert set(page.tables["printed_advice"]["verdict"]) == {"agrees"}


def test_another_stock_gets_its_own_years_and_no_paper(page, shown, haddock):
    early = haddock.subset(years=(None, 1984))
    fit = sn.adapt(early.replace(discards=early.catch / 10, discard_weight=early.catch_weight))
    chosen = {"interim_catch": 5000, "target_f": 0.3, "ssb_limit": 20_000, "projection_years": 3}
    outlook = advice.Outlook(fit, curve="ricker", draws=100, **chosen)
    for section in SECTIONS:
        section(page, outlook)
    advice.against_the_paper(page, fit)
    text = "".join(shown)
    assert "At F = 0.3 from 1986" in text and "below 20,000 t" in text and "Discards (t)" in text
    assert "Hayes" not in text and "1990" not in text
    assert page.tables["projection"].loc[0, ["catch", "landings"]].tolist() == approx([5000, 4500])
    assert set(page.tables["catch_options"]["year"]) == {1986}


def test_an_undetermined_curve_gives_no_msy_in_the_findings(page, shown, outlook):
    advice.findings(page, outlook)
    assert "do not determine MSY" in shown[-1] and "Fmsy" not in shown[-1]


def test_sections_are_left_out_without_weights_or_after_a_failure(
    page, shown, northern_cod, outlook
):
    broken = copy.copy(outlook.fit)
    broken._check_table = check_table([Check("convergence", "fail", "Stalled.", "Retry.")])
    for fit, reason in (
        (sn.adapt(northern_cod), "Supply weights at age"),
        (broken, "The fit failed"),
    ):
        shown.clear()
        for section in (*SECTIONS, advice.multipliers, advice.panel):
            section(page, replace(outlook, fit=fit))
        assert len(shown) == 7 and all(f"left out. {reason}" in line for line in shown)


def test_an_impossible_interim_catch_heads_the_findings(page, shown, outlook):
    advice.findings(page, replace(outlook, interim_catch=1e6))
    assert len(shown) == 1 and "FAILED" in shown[0]


def test_surba_is_projected_by_multipliers(page, shown, cod):
    outlook = advice.Outlook(sn.surba(cod), f_multiplier=0.8, projection_years=3, draws=100)
    advice.findings(page, outlook)
    advice.multipliers(page, outlook)
    text, table = "".join(shown), page.tables["f_multipliers"]
    assert "19 cells" in text and "times that of 1994" in text
    assert table["F multiplier"].tolist() == [0, 0.5, 0.8, 1, 1.5]
    assert table["SSB in 2011 (1994 = 1)"].is_monotonic_decreasing


def test_the_panel_refits_and_its_code_gives_the_same_projection(page, outlook):
    page.load("gb_haddock")
    panel = advice.panel(page, outlook)
    panel.move(m=0.3, target_f=0.4, recruitment="curve")
    table = panel.result.projection.table
    assert panel.result.fit.settings["m"] == 0.3 and table["mean_f"].iloc[-1] == 0.4
    names = {"sn": sn}
    exec(unescape(panel.code.value.partition(">")[2].removesuffix("</div>")), names)
    assert names["projection"].table["ssb"].tolist() == approx(table["ssb"].tolist())
