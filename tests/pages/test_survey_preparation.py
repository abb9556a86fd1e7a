import numpy as np
import pandas as pd
import pytest

import stocknb as sn
from stocknb.pages import Page
from stocknb.pages import survey_preparation as steps

pytestmark = pytest.mark.filterwarnings("ignore::stocknb.ResultWarning")
SECTIONS = "findings paired_tows conversion gear_change keys catch_at_age mortality"
SECTIONS += " as_printed against_the_paper record"


def whole_page(data=None, **given):
    page = Page("survey_preparation", {})
    study = steps.prepare(page, data, **given)
    for section in SECTIONS.split():
        getattr(steps, section)(page, study)
    return page, study


def test_the_haddock_page_labels_only_what_is_simulated(shown):
    page, _ = whole_page()
    captions = [text for text in shown if "<b>Figure" in text]
    assert ["simulated" in text for text in captions] == [
        True,
        False,
        False,
        True,
        True,
        True,
        False,
        False,
    ]
    assert "DIFFERS" not in page.tables["printed_against_reproduced"]["verdict"].tolist()


def test_a_stock_alone_gives_z_and_says_what_the_other_sections_need(shown, cod):
    page, _ = whole_page("cod_3ps", z_age=5)
    text = "".join(shown)
    assert text.count("left out. Supply") == 5 and "addock" not in text
    expected = sn.survey_z(next(iter(cod.surveys.values())), age=5).annual
    pd.testing.assert_frame_equal(page.tables["survey_z"], expected)


def test_every_section_takes_a_users_file(shown, tmp_path):
    rng, years = np.random.default_rng(1), np.arange(2000, 2012)
    tables = {
        "data": {"Year": years, "1": 8.0, "2": 4.0, "3+": 4.0},
        "pairs": {"new": [4, 6, 2, 8], "old": [2, 3, 1, 4], "size": ["<s>"] * 2 + ["big"] * 2},
        "history": {"year": years, "net": np.where(years < 2005, "old", "new")},
        "two_surveys": {"year": years, "spring": rng.lognormal(size=12), "control": 1},
        "fish": {"length": [10.2] * 6 + [12.7] * 6, "age": [1] * 7 + [2] * 5},
        "second_key": {"length": [10, 12.5], "1": [7, 2], "2": [0, 5]},
        "lengths": {"length": [10, 12.5, 15], "n": [50, 49, 1]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
    page, _ = whole_page(
        **{name: str(tmp_path / f"{name}.csv") for name in tables},
        pair_columns={"standard": "new", "other": "old", "by": "size"},
        ratios={"net": {"old": 2, "new": 1}},
        two_survey_columns={"affected": "spring"},
        change_years=[2003, 2006],
        length_width=2.5,
        pool=True,
        z_age=1,
    )
    text, found = "".join(shown), page.tables
    assert "left out. Supply" not in text and "imulated" not in text and "<s>" not in text
    assert found["conversion_ratio"]["estimate"].tolist() == [2, 2]
    np.testing.assert_allclose(found["survey_z"]["z"], np.log(np.where(years[:-1] == 2004, 4, 2)))
    assert found["catch_at_age"]["proportion"][1] == pytest.approx(0.49 * 10 / 13)
    assert found["unaged_lengths"]["length"].tolist() == [15]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"data": "cod_3ps"}, "z_age: it is not set"),
        ({"data": "cod_3ps", "survey": "autumn"}, "no such survey"),
        ({"lengths": {10: 5}}, "key: it is needed with lengths"),
        ({"history": pd.DataFrame({"year": [1990]})}, "ratios: it is needed"),
        ({"pair_columns": {"new": "x"}}, "pair_columns"),
    ],
)
def test_incomplete_parameters(given, message):
    with pytest.raises(sn.InputError, match=message):
        steps.prepare(Page("survey_preparation", {}), **given)


def test_the_panel_and_the_code_it_shows_agree():
    page = Page("survey_preparation", {})
    study = steps.prepare(page)
    panel = steps.panel(page, study)
    panel.move(z_age=4, window=5)
    panel.controls["ratios"].inputs[0].value = 2.0
    assert panel.result.coefficients[1963] == 2
    variables = {"sn": sn, "study": study}
    exec(panel._reproduce(panel.changes).split("\n\n")[0], variables)
    pd.testing.assert_frame_equal(variables["z"].annual, panel.result.z.annual)
    assert not panel.result.z.annual.equals(study.z.annual)
