"""Both papers, to the tolerances that a separate implementation met."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocknb as sn
from stocknb.papers import printed
from stocknb.papers.adapt import printed_likelihood
from stocknb.population import rivard_weights

ERRORS = ["independent", "correlated"]


def near(ours, want, tolerance):
    assert_allclose(ours, want, atol=tolerance, rtol=0)


def haddock_table(name):
    return printed("gb_haddock", name, index_col="year").rename(columns=int)


def cod_table(name):
    return printed("northern_cod", name, index_col="year").rename(columns=int)


@pytest.fixture(scope="module")
def fit(haddock):
    return sn.adapt(haddock)


@pytest.fixture(scope="module")
def cod_fits(northern_cod):
    return {errors: sn.adapt(northern_cod, errors=errors) for errors in ERRORS}


def test_rivard_weights(haddock):
    near(
        rivard_weights(haddock.catch_weight.to_numpy(), True), haddock_table("weight_jan1"), 0.0006
    )


def test_haddock_cohort_analysis_from_printed_survivors(haddock):
    survivors = haddock_table("adapt_n").loc[1991, :8].to_dict() | {7: 97.0427}
    vpa = sn.cohort_analysis(haddock, survivors=survivors)
    near(vpa.numbers, haddock_table("adapt_n"), 0.005)
    near(vpa.f, haddock_table("adapt_f"), 0.00006)
    for ours, name in [
        ("mean_numbers", "mean_n"),
        ("mean_biomass",) * 2,
        ("catch_biomass",) * 2,
        ("ssb",) * 2,
    ]:
        want = haddock_table(f"adapt_{name}")
        near(vpa.at_age(ours).loc[want.index], want, 0.005)
    ssb = printed("gb_haddock", "adapt_ssb_total", index_col="year")["ssb"]
    near(vpa.series("ssb").loc[ssb.index, "estimate"], ssb, 0.005)
    near(
        vpa.series("mean_f")["estimate"],
        printed("gb_haddock", "adapt_fbar_4_9")["unweighted"],
        0.00006,
    )


def test_haddock_sum_of_squares_at_the_papers_start(haddock, fit):
    start = printed("gb_haddock", "adapt_start", index_col="age")["n1991"]
    numbers, rows = sn.cohort_analysis(haddock, survivors=start).numbers, fit.residuals
    scaled = rows["observed"] / rows.groupby(["survey", "age"])["observed"].transform("mean")
    predicted = [1e-5 * numbers.loc[year, age] for year, age in zip(rows["year"], rows["age"])]
    near((np.log(scaled / predicted) ** 2).sum(), 4250.23, 0.01)


def test_haddock_fit(fit):
    near(fit.stats["rss"], 239.568786, 0.0001)
    near(fit.stats["sigma2"], 0.604972, 1e-6)
    assert_allclose(fit.numbers, haddock_table("adapt_n"), rtol=0.002)
    near(fit.f, haddock_table("adapt_f"), 0.001)
    assert_allclose(fit.survivors["se"], printed("gb_haddock", "adapt_n1991")["se"], rtol=0.007)
    want = printed("gb_haddock", "adapt_q")
    ours = want[["survey", "age"]].merge(fit.catchability).merge(fit.variance_shares)
    assert_allclose(ours["q"], want["q_original"], rtol=0.0005)
    assert_allclose(ours["se"], want["se_original"], rtol=0.007)
    near(ours["partial_variance"], want["partial_variance"], 0.002)


def test_haddock_residuals(fit):
    both = printed("gb_haddock", "adapt_residuals").merge(
        fit.residuals, on=["survey", "year", "age"]
    )
    assert len(both) == len(fit.residuals) == 428
    near(both["residual_y"], both["residual_x"], 0.002)
    near(both["std_residual_y"], both["std_residual_x"], 0.002)


def test_haddock_standard_errors_with_the_papers_one_percent_steps(haddock, fit):
    rows, best = fit.residuals, fit.survivors.set_index("age")["estimate"]

    def log_n(survivors):
        numbers = sn.cohort_analysis(haddock, survivors=survivors).numbers.stack()
        return np.log(numbers.loc[list(zip(rows["year"], rows["age"]))].to_numpy())

    steps = [
        (log_n(best * np.where(best.index == a, 1.01, 1)) - log_n(best)) / (0.01 * best[a])
        for a in best.index
    ]
    jacobian = np.column_stack([*steps, np.eye(24)[rows.groupby(["survey", "age"]).ngroup()]])
    se = np.sqrt(fit.stats["sigma2"] * np.linalg.inv(jacobian.T @ jacobian).diagonal())[:8]
    assert_allclose(se, printed("gb_haddock", "adapt_n1991")["se"], rtol=0.001)


def test_true_zeros_are_bundled(haddock, northern_cod):
    assert (haddock.catch == 0).to_numpy().sum() == 6
    assert (northern_cod.surveys["autumn"].index.loc[1993, 9:] == 0).all()


@pytest.mark.parametrize("errors", ERRORS)
def test_cod_cohort_analysis_from_printed_survivors(northern_cod, errors):
    survivors = printed("northern_cod", f"{errors}_parameters", index_col="age")["survivors"]
    vpa = sn.cohort_analysis(northern_cod, survivors=survivors)
    near(vpa.numbers.loc[1980:], cod_table(f"{errors}_numbers"), 6)
    near(vpa.f, cod_table(f"{errors}_f"), 0.006)


@pytest.mark.parametrize(
    ("errors", "total", "squares"), [("independent", 82145, 139.98), ("correlated", 27265, 160)]
)
def test_cod_fits(cod_fits, errors, total, squares):
    fit, want = cod_fits[errors], printed("northern_cod", f"{errors}_parameters")
    assert_allclose(fit.numbers.loc[1993].sum(), total, rtol=0.005)
    assert_allclose(fit.survivors["estimate"], want["survivors"], rtol=0.006)
    assert_allclose(fit.numbers.loc[1980:], cod_table(f"{errors}_numbers"), rtol=0.006, atol=0.5)
    assert_allclose(fit.survivors["se"], want["survivors_se"], rtol=0.01)
    near(fit.catchability[["log_q", "log_q_se"]], want[["log_q", "log_q_se"]], 0.012)
    near(fit.f, cod_table(f"{errors}_f"), 0.012)
    near(fit.residuals["residual"], cod_table(f"{errors}_residuals").stack(), 0.012)
    near((fit.residuals["std_residual"] ** 2).sum(), squares, 0.05)


def test_cod_variances_and_likelihoods(cod_fits):
    plain, mixed = cod_fits.values()
    near(plain.stats["sigma2"], 0.5107, 0.001)
    near(printed_likelihood(plain), -163.268, 0.05)
    near(plain.stats["log_likelihood"], -162.58, 0.005)
    near(plain.residuals["std_residual"], cod_table("independent_std_residuals").stack(), 0.012)
    near(mixed.stats["phi"], 0.5816, 0.002)
    near(mixed.stats["sigma2"], 0.0755, 0.0003)
    near(mixed.stats["log_likelihood"], -55.219, 0.15)
    near(plain.year_effect_test()["statistic"], 2 * (162.58 - 55.219), 0.3)


@pytest.mark.parametrize(
    ("zeros", "millions"), [(0.01, 19), (0.0025, 50), (0.001, 124), ("missing", 92)]
)
def test_cod_rests_on_its_zeros_as_a_separate_implementation_found(cod_fits, zeros, millions):
    near(cod_fits["correlated"].refit(zeros=zeros).numbers.loc[1993].sum() / 1000, millions, 0.5)
