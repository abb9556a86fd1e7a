from html import unescape

import pytest
from pytest import approx

import stocknb as sn
from stocknb.pages import Page, discards
from stocknb.papers import discards as paper

SECTIONS = (
    discards.findings,
    discards.data,
    discards.curves,
    discards.reference_points,
    discards.deaths,
    discards.management,
    discards.against_the_paper,
    discards.record,
)
INVENTED = {
    "growth": {"linf": 48, "k": 0.28, "t0": 0, "cv": 0.1},
    "length_weight": [1.2e-5, 3],
    "minimum_size": 30,
    "mesh": 11,
    "selection_factor": 2.2,
    "selection_range": 4,
}


@pytest.fixture
def page():
    return Page("bioref", {})


def load(page, data=None, **changes):
    return discards.load(
        page, data, **{"f": 1.0, "curve": None, "discard_mortality": 0.5} | changes
    )


def test_the_flounder_is_compared_with_the_paper_only_under_its_settings(page, shown):
    discards.against_the_paper(page, load(page, m=0.2))
    assert not shown
    study = load(page)
    discards.findings(page, study)
    discards.against_the_paper(page, study)
    assert "F0.1 is 0.29, Fmax is 0.51 and Fmsy is 0.63" in "".join(shown)
    table = page.tables["printed_against_reproduced"]
    assert table.loc[table["verdict"] != "agrees", "quantity"].tolist() == ["Standard Fmsy"]


def test_a_users_table_with_a_regulation_gets_its_own_page(page, shown, tmp_path):
    path = tmp_path / "sole & co.csv"
    paper.at_age().loc[1:9, ["age", "prop_mature", "m", "spawner_weight"]].to_csv(path, index=False)
    study = load(page, path, f=0.6, plus_group=True, **INVENTED)
    for section in SECTIONS:
        section(page, study)
    text = "".join(shown)
    assert "sole &amp; co" in text and "Mesh 12.1" in text and "Fmsy: left out" in text
    assert "Correia" not in text and "Landed by hook" not in text
    assert page.tables["deaths_at_age"]["age"].tolist() == list(range(2, 11))


def test_the_panels_code_gives_what_it_shows(page):
    panel = discards.panel(page, load(page, **INVENTED))
    panel.move(discard_mortality=0.9, hook_mortality=0.3, m=0.2, trawl_cut=0.25, mesh=13.2, f=0.5)
    result = panel.result.result
    assert result.settings["trawl_cut"] == 0.25 and panel.result.regulation["mesh"] == 13.2
    names = {"sn": sn}
    exec(unescape(panel.code.value.partition(">")[2].removesuffix("</div>")), names)
    assert names["result"].points.to_numpy() == approx(result.points.to_numpy(), nan_ok=True)


def test_half_a_regulation_is_refused(page):
    with pytest.raises(sn.InputError, match=r"^minimum_size, selection_factor"):
        load(page, mesh=12)
