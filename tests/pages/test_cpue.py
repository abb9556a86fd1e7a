import numpy as np
import pandas as pd
import pytest

import stocknb as sn
from stocknb.pages import Page, cpue

pytestmark = pytest.mark.filterwarnings("ignore::stocknb.ResultWarning")


def whole_page(data, **settings):
    page = Page("cpue", {})
    cells = settings.pop("cells", None)
    study = cpue.standardize(page, data, **settings)
    for section in (cpue.findings, cpue.overview, cpue.data, cpue.model, cpue.residuals):
        section(page, study)
    cpue.standardisation(page, study, cells)
    for section in (
        cpue.screening,
        cpue.index_table,
        cpue.as_printed,
        cpue.against_the_paper,
        cpue.record,
    ):
        section(page, study)
    return page, study


@pytest.fixture
def hauls():
    rng, n = np.random.default_rng(1), 300
    table = pd.DataFrame(
        {
            "Yr": rng.choice([2010, 2011, 2013, 2014], n),
            "<i>boat": rng.choice(["A", "B"], n),
            "depth": rng.uniform(10, 90, n),
            "hours": np.r_[0, rng.gamma(3, size=n - 1)],
            "kg": rng.lognormal(size=n) * (rng.random(n) < 0.7),
            "landed": 100,
        }
    )
    return table.assign(rule=np.where(table["Yr"] > 2012, "new", "old"))


COLUMNS = {"catch": "kg", "effort": "hours", "year": "Yr"}


def test_the_default_page_labels_simulated_and_printed_figures_apart(shown):
    page, _ = whole_page("silver_hake")
    assert "simulated, not observed" in shown[2]
    assert "Simulated data." in next(text for text in shown if "Figure 1." in text)
    printed = next(text for text in shown if "<b>Figure" in text and "real records" in text)
    assert "Simulated" not in printed
    assert "DIFFERS" not in page.tables["printed_against_reproduced"]["verdict"].tolist()


def test_other_settings_get_no_comparison_with_the_paper(shown):
    page = Page("cpue", {})
    cpue.against_the_paper(page, cpue.standardize(page, "silver_hake", family="gamma"))
    assert not shown


def test_a_users_records_with_zeros_a_gap_and_a_confounded_factor(hauls, shown, tmp_path):
    hauls.to_csv(tmp_path / "hauls.csv", index=False)
    page, study = whole_page(
        tmp_path / "hauls.csv",
        **COLUMNS,
        factors=["<i>boat", "RULE"],
        bins={"depth": 3},
        cells=["<i>boat"],
    )
    text = "".join(html for html in shown if html.startswith("<div"))
    assert text.index("Yr and rule cannot be separated") < text.index("The index in 2014")
    assert "<i>" not in text and "&lt;i&gt;boat" in text
    assert "Gasiukov" not in text and "imulated" not in text
    assert study.fit.settings["family"] == "delta_lognormal"
    assert page.tables["excluded"][["record", "reason"]].to_numpy().tolist() == [[1, "zero effort"]]
    assert page.tables["index"]["year"].tolist() == [2010, 2011, 2013, 2014]


def test_a_failed_index_says_so_before_any_number(hauls, shown):
    page = Page("cpue", {})
    cpue.findings(page, cpue.standardize(page, hauls, **COLUMNS, family="lognormal"))
    text = "".join(shown)
    assert text.index("FAILED") < text.index("The index in")


def test_qualification_and_a_file_of_total_catch(hauls, shown, tmp_path):
    page, rule = Page("cpue", {}), {"species": "kg", "total": "landed", "share": 0.01}
    study = cpue.standardize(page, hauls, **COLUMNS, qualify=rule)
    assert len(study.records) == (hauls["kg"] >= 1).sum()
    (tmp_path / "total.csv").write_text("Year,Catch\n2010,500\n", encoding="utf-8")
    cpue.index_table(page, study, tmp_path / "total.csv")
    assert page.tables["effort"]["effort"][0] == pytest.approx(500 / study.fit.index["estimate"][0])
    with pytest.raises(sn.InputError, match="qualify"):
        cpue.standardize(page, hauls, **COLUMNS, qualify={"species": "kg"})


def test_every_control_refits_and_the_code_shown_gives_the_same_index():
    page = Page("cpue", {})
    study = cpue.standardize(page, "silver_hake")
    panel = cpue.panel(page, study)
    panel.move(max_leverage=0.2, family="gamma")
    panel.controls["factors"].inputs[0].value = False
    panel.controls["standard"].inputs[1].value = "8"
    result = panel.result
    assert (result.settings["family"], result.standard["month"]) == ("gamma", 8)
    assert "source" not in result.standard and len(result.excluded)
    code = panel._reproduce(panel.changes).splitlines()[0]
    variables = {"sn": sn, "study": study}
    exec(code, variables)
    pd.testing.assert_frame_equal(variables["fit"].index, result.index)


def test_the_real_files(outside, shown):
    folder = outside / "cpue"
    whole_page(folder / "hilsha.csv", effort=["Nlength", "TripDays"], factors=["Month", "Area"])
    assert "Year and Month cannot be separated" in "".join(shown[:5])
    columns = {"catch": "HAUL_WT_KG", "effort": "AREA_SWEPT_HA", "year": "PROJECT_CYCLE"}
    whole_page(
        folder / "canary_rockfish.csv", **columns, bins={"BEST_DEPTH_M": [50, 150, 400, 1300]}
    )
    assert "93% of the records have no catch" in "".join(shown)
