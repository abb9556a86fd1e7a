import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import separable, verdict

import stocknb as sn
from stocknb.papers import printed
from stocknb.papers.surba import catchabilities

EXACT = {"lambda_f": 0, "lambda_s": 0}


@pytest.fixture(scope="module")
def fit(cod):
    return sn.surba(cod)


def test_likelihood_and_sigma_as_printed(fit):
    assert -fit.stats["log_likelihood"] == pytest.approx(268.2411, abs=0.02)
    assert fit.stats["sigma"] == pytest.approx(0.6464, abs=0.0005)
    assert (fit.stats["observations"], fit.stats["parameters"]) == (273, 72)


def test_estimates_and_standard_errors_as_printed(fit):
    want = printed("cod_3ps", "parameters")
    assert list(fit.parameters["name"][:-1]) == list(want["parameter"][:-1])
    assert_allclose(fit.parameters["estimate"], want["estimate"], atol=0.006, rtol=0)
    assert_allclose(fit.parameters["se"], want["se"], rtol=0.005)


@pytest.mark.parametrize(("shape", "deviance"), [("dome", 546.5), ("flatter", 546.7)])
def test_other_catchabilities_as_printed(fit, shape, deviance):
    other = fit.refit(q=catchabilities()[shape])
    assert -2 * other.stats["log_likelihood"] == pytest.approx(deviance, abs=0.15)


def test_values_from_a_separate_implementation(fit):
    last = fit.status.set_index(["quantity", "year"]).loc[("ssb", 2008)]
    assert_allclose(last[["ratio", "log_se"]], [0.917, 0.226], atol=0.0005)
    assert last["probability_below"] == pytest.approx(0.65, abs=0.005)
    split = fit.refit(blocks=[1994], lambda_s=0.02).stats
    assert -2 * split["log_likelihood"] == pytest.approx(535.7, abs=0.15)
    assert split["parameters"] == 82
    assert (fit.f < 0).to_numpy().sum() == 19
    no_offset = fit.stock.replace(surveys={"rv": fit.stock.surveys["rv"].replace(offset=None)})
    assert -fit.refit(no_offset).stats["log_likelihood"] == pytest.approx(269.59, abs=0.005)


def test_automatic_shrinkage_is_near_a_separate_trial(fit):
    new = fit.refit(errors="correlated", lambda_f="auto", lambda_s="auto")
    stats = new.stats
    assert stats["converged"]
    assert_allclose([stats["lambda_f"], stats["lambda_s"]], [0.001, 0.017], rtol=0.25)
    assert_allclose([stats["sigma"], stats["phi"] ** 0.5], [0.48, 0.47], atol=0.05)
    assert new.year_effect_test()["statistic"] / 2 == pytest.approx(25, abs=2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ages", [range(2, 6), range(9)])
def test_recovers_simulated_truth(seed, ages):
    stock, numbers, z, q = separable(seed, ages=ages)
    fit = sn.surba(stock, q=q, **EXACT)
    assert_allclose(fit.numbers, numbers, rtol=1e-6)
    assert_allclose(fit.z, z, rtol=1e-6)
    assert fit.f is None
    ssb = (numbers * stock.stock_weight * stock.maturity).sum(axis=1)
    assert_allclose(fit.series("relative_ssb")["estimate"], ssb / ssb.iloc[0], rtol=1e-6)
    per_ssb = numbers.iloc[:, 0] / ssb.shift(ages.start)
    assert_allclose(fit.series("recruits_per_ssb")["estimate"], per_ssb.dropna(), rtol=1e-6)


def test_recovers_blocks():
    stock, _, z, q = separable(ages=range(1, 8), split=2010)
    assert_allclose(sn.surba(stock, q=q, blocks=[2010], **EXACT).z[:-1], z[:-1], rtol=0.02)
    assert (
        sn.surba(stock, q=q, **EXACT).stats["rss"]
        > 100 * sn.surba(stock, q=q, blocks=[2010], **EXACT).stats["rss"]
    )


def test_each_survey_has_its_own_scale():
    stock, numbers, z, q = separable()
    first = stock.surveys["gillnet"]
    weight = (numbers * np.exp(-0.5 * z) * stock.stock_weight).sum(axis=1)
    stock = stock.with_survey("seine", first.replace(index=7 * first.index.loc[2008:, :4]))
    stock = stock.with_survey("acoustic", sn.Survey(0.1 * weight, kind="biomass", timing=0.5))
    fit = sn.surba(stock, q=q, **EXACT)
    scales = fit.parameters.set_index("name").loc[
        ["log_scale_seine", "log_scale_acoustic"], "estimate"
    ]
    assert_allclose(np.exp(scales), [7, 0.1], rtol=1e-6)
    assert_allclose(fit.numbers, numbers, rtol=1e-6)


def test_a_break_frees_one_step(fit):
    steps = np.log(fit.refit(lambda_f=1e5).z[6]).diff().abs().loc[1984:2007]
    assert list(steps.index[steps > 1e-3]) == [1994, 1997]


def test_weights_are_relative_and_units_do_not_matter(fit):
    survey = fit.stock.surveys["rv"]
    other = fit.refit(
        fit.stock.replace(surveys={"rv": survey.replace(index=1e6 * survey.index)}),
        weights={"rv": 25},
    )
    assert_allclose(other.series("relative_ssb"), fit.series("relative_ssb"), rtol=1e-5)


def test_default_q_rises_where_flat_q_would_need_negative_z(cod):
    fit = sn.surba(cod.replace(settings={}))
    q = pd.Series(fit.settings["q"])
    assert q[1] < q[2] < q[3] < q[6] == q[12] == 1
    assert any("No q was given" in note for note in fit.notes)
    assert verdict(fit, "catchability of young fish")["verdict"] == "pass"
    assert verdict(fit.refit(q=1), "catchability of young fish")["verdict"] == "warning"


def test_a_missed_dome_is_noticed():
    stock, _, _, q = separable(ages=range(1, 10))
    wrong = {age: value * np.exp(1.8 * max(age - 7, 0)) for age, value in q.items()}
    assert (
        verdict(sn.surba(stock, q=wrong, **EXACT), "catchability of old fish")["verdict"]
        == "warning"
    )


def test_zeros_are_reported_whether_dropped_or_replaced(fit):
    assert fit.zeros[["year", "age"]].to_numpy().tolist() == [[1997, 12]]
    assert "1 zero treated as missing (age 12 in 1997)" in " ".join(fit.notes)
    replaced = fit.refit(zeros=0.005)
    assert replaced.residuals.set_index(["year", "age"]).loc[(1997, 12), "observed"] == 0.005
    assert replaced.zeros["used_as"].tolist() == [0.005]


def test_an_unseen_cohort_is_named_and_not_reported_as_an_estimate():
    stock, *_ = separable(sigma=0.1)
    index = stock.surveys["gillnet"].index
    index.loc[2020, 2] = 0
    fit = sn.surba(stock.replace(surveys={"gillnet": sn.Survey(index, timing=0.5)}))
    assert "2018" in verdict(fit, "coverage of cohorts")["finding"]
    assert fit.series("recruitment").index[-1] == 2019


def test_an_undetermined_fit_says_so_first():
    stock, _, _, q = separable(sigma=0.1)
    index = stock.surveys["gillnet"].index
    index.loc[2008:2013] = np.nan
    fit = sn.surba(stock.replace(surveys={"gillnet": sn.Survey(index)}), q=q, **EXACT)
    assert repr(fit).startswith("This fit FAILED")


def test_too_little_data(cod):
    with pytest.raises(sn.InputError, match="at least 4 years"):
        sn.surba(cod.subset(years=(2000, 2002)))
    with pytest.raises(sn.InputError, match="use isvpa"):
        sn.surba(sn.example("ds6"))
