"""Advice from each kind of fit."""

import numpy as np
import pytest
from pytest import approx

import stocknb as sn

FITS = {
    "isvpa": lambda stock: sn.isvpa(stock, m=0.2, terminal_effort=2),
    "cohort analysis": lambda stock: sn.cohort_analysis(stock, terminal_f=0.5),
    "reference year": lambda stock: sn.adapt(stock, reference_year=1980),
    "last year": lambda stock: sn.adapt(stock, survivors_year="last", estimate_ages=range(1, 8)),
}


@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("name", FITS)
def test_advice_carries_on_from_the_last_year(haddock, name):
    fit = FITS[name](haddock)
    f, ssb = fit.f.loc[1990, slice(*fit.settings["mean_f_ages"])].mean(), fit.series("ssb")
    assert sn.reference_points(fit).status["current"].tolist() == approx([f] * 5)

    run = sn.project(fit)
    alive = (fit.numbers.loc[1990] * np.exp(-fit.z.loc[1990])).to_numpy()
    assert run.numbers.loc[1991, 2:].tolist() == approx([*alive[:-2], alive[-2:].sum()])
    assert run.table["mean_f"].tolist() == approx([f] * 3)
    assert run.ssb_limit == (ssb.at[1980, "estimate"] if name == "reference year" else None)

    curve = sn.stock_recruit(fit)
    pair = curve.data.set_index("year_class").loc[1985, ["ssb", "recruitment"]]
    assert pair.tolist() == approx([ssb.at[1985, "estimate"], fit.numbers.loc[1986, 1]])
    table = sn.project(fit, recruitment=curve).table
    assert table["recruitment"][1] == approx(curve.predict(table["ssb"][0]))


@pytest.mark.filterwarnings("ignore:Z is below M")
def test_status_is_of_the_last_year_whatever_years_are_averaged(survey_fit):
    status = sn.reference_points(survey_fit, selectivity_years=(1990, 1992)).status
    assert status["current"][0] == approx(survey_fit.series("mean_f").at[2008, "estimate"])


def test_a_basis_on_another_scale_says_so(vpa):
    inputs = sn.reference_points(vpa).inputs
    vectors = {name: inputs[name] for name in inputs}
    for scale, said in ((1, False), (0.5, True)):
        changed = vectors | {"selectivity": inputs["selectivity"] * scale}
        run = sn.project(vpa, basis=sn.per_recruit(**changed, plus_group=True))
        assert run.f.loc[1991, 4:].mean() == approx(scale * run.table["mean_f"][0])
        assert ("is 0.500 times that" in " ".join(run.notes)) == said


def test_a_fit_without_ssb_has_no_curve():
    fit = sn.isvpa(sn.example("ds6"), m=0.2, terminal_effort=3)
    with pytest.raises(sn.InputError, match="has no SSB, which needs weights"):
        sn.stock_recruit(fit)
