"""Against FLXSA and the NOAA VPA/ADAPT program."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocknb as sn

FLOUNDER_2017 = (
    "0 178.775 47.971 201.84 321.906 300.892 842.629 0 19.338 0 68.028 129.955 56.708 163.102 "
    "0 162.2 65.459 322.347 194.056 179.555 427.228"
)


def by_age(path):
    return pd.read_csv(path, index_col=0).rename(columns=int)


def same_as_noaa(fit, folder):
    assert_allclose(fit.numbers, by_age(folder / "expected/n.csv"), rtol=0.001)
    assert_allclose(fit.f, by_age(folder / "expected/f.csv"), atol=0.0002, rtol=0)
    assert_allclose(fit.at_age("ssb"), by_age(folder / "expected/ssb_at_age.csv"), rtol=0.001)


def test_cohort_analysis_reproduces_xsa(outside):
    folder = outside / "checks/ple4_xsa"
    numbers, f = by_age(folder / "xsa_stock_n.csv"), by_age(folder / "xsa_harvest.csv")
    tables = {"catch": "catch_n", "m": "m", "maturity": "mat", "stock_weight": "stock_wt"}
    stock = sn.Stock(
        plus_group=True, **{key: by_age(folder / f"{name}.csv") for key, name in tables.items()}
    )
    fit = sn.cohort_analysis(
        stock,
        survivors=numbers.loc[2008, :9],
        survivors_year="last",
        oldest_f=f[9],
        equation="pope",
        mean_f_ages=(2, 6),
    )
    assert_allclose(fit.numbers, numbers, rtol=1e-6)
    assert fit.series("ssb").loc[2008, "estimate"] == pytest.approx(206479.6, abs=0.05)
    assert fit.series("mean_f").loc[2008, "estimate"] == pytest.approx(0.35631, abs=5e-6)


@pytest.fixture
def herring(outside):
    folder = outside / "noaa/vpa_iceland_herring"
    return sn.adapt(sn.read_stock(folder / "RUN1NWWG.DAT")), folder


def test_icelandic_herring(herring):
    fit, folder = herring
    assert fit.stats["rss"] == pytest.approx(52.0119, abs=0.0001)
    assert_allclose(
        fit.survivors.loc[0, ["estimate", "se"]].astype(float), [126724, 62332], rtol=0.001
    )
    assert fit.catchability["q"].iloc[0] == pytest.approx(1.08280, rel=0.001)
    assert fit.series("ssb").loc[2016, "estimate"] == pytest.approx(287091, rel=0.001)
    same_as_noaa(fit, folder)


def test_icelandic_herring_peels(herring):
    fit, folder = herring
    want = pd.read_csv(folder / "expected/retro_ssb.csv", index_col=0)
    retro = sn.retrospective(fit, peels=7)
    assert retro.completed == 7
    for peel, other in retro.fits.items():
        assert_allclose(other.series("ssb")["estimate"], want[f"-{peel}"].dropna(), rtol=0.001)
    assert sn.retrospective(fit, peels=5).mohn_rho["ssb"] == pytest.approx(0.0436, abs=0.0005)


def test_winter_flounder_with_its_survey_row_restored(outside, tmp_path):
    folder = outside / "noaa/vpa_gb_winter_flounder"
    lines = (folder / "GBWINTER_VPA.dat").read_text(encoding="ascii").splitlines()
    lines[[line.strip() for line in lines].index("CHECKED INDEX") - 1] = FLOUNDER_2017
    (tmp_path / "restored.dat").write_text("\n".join(lines), encoding="ascii")
    fit = sn.adapt(sn.read_stock(tmp_path / "restored.dat"))
    assert fit.stats["rss"] == pytest.approx(768.6146, abs=0.0001)
    assert fit.series("ssb").loc[2016, "estimate"] == pytest.approx(6082.5, rel=0.001)
    same_as_noaa(fit, folder)
