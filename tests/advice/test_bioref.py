import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import stocknb as sn
from stocknb.advice import bioref, per_recruit, size_regulation
from stocknb.papers import discards as paper
from stocknb.papers import printed

RULE = {
    "minimum_size": 30,
    "mesh": 11,
    "selection_factor": 2.2,
    "selection_range": 4,
    "length_weight": (1e-5, 3),
    "growth": {"linf": 48, "k": 0.3, "t0": 0, "cv": 0.12},
}


@pytest.mark.parametrize(
    ("name", "column", "cells", "tolerance"),
    [
        ("ypr", "ypr", 105, 0.0006),
        ("ssb_per_recruit", "spr", 105, 0.0012),
        ("pct_msp", "percent_msp", 99, 0.07),
        ("relative_yield", "yield", 77, 0.02),
    ],
)
def test_curves_match_the_paper(flounder, name, column, cells, tolerance):
    table = printed("bioref", name).query("ocr_suspect == 0")
    assert len(table) == cells
    for d, part in table.groupby("discard_mortality"):
        ours = flounder.refit(discard_mortality=d).curve(part["f"])[column]
        assert ours.to_numpy() == approx(part["value"], abs=tolerance)


def test_the_stepping_search_gives_the_printed_points(flounder):
    table = paper.points(flounder).set_index(["point", "discard_mortality"])
    flat, clear = table.loc[("Fmax", 1.0)], table.drop(("Fmax", 1.0))
    assert clear["stepping_f"].tolist() == clear["printed_f"].tolist()
    assert flat["stepping_f"] == approx(flat["printed_f"], abs=0.011)
    clear = clear.dropna()
    assert len(clear) == 13
    assert clear["stepping_msp"].to_numpy() == approx(clear["printed_msp"], abs=0.06)


@pytest.mark.parametrize(
    ("point", "tolerance", "separately"),
    [
        ("F0.1", 0.02, [0.331, 0.308, 0.289, 0.273, 0.260]),
        ("Fmax", 0.05, [0.703, 0.576, 0.506, 0.459, 0.424]),
        ("Fmsy", 0.05, [0.853, 0.713, 0.631, 0.574, 0.532]),
    ],
)
def test_true_points_match_the_paper_and_another_program(flounder, point, tolerance, separately):
    ours = flounder.compare().query("analysis == 'bioref' and point == @point")["f"].to_numpy()
    theirs = paper.points(flounder).query("point == @point")["printed_f"]
    assert ours == approx(theirs, abs=tolerance)
    assert ours == approx(separately, abs=0.0006)


def test_the_deaths_table_matches_the_paper(flounder):
    ours, theirs = flounder.deaths(1.0), printed("bioref", "deaths_at_age")
    columns = [*paper.DEATHS, "survivors"]
    assert ours[columns].to_numpy() == approx(theirs[columns].to_numpy(), abs=8)
    totals = printed("bioref", "deaths_summary", index_col="name")["value"]
    assert ours[paper.DEATHS].sum().to_numpy() == approx(totals[paper.DEATHS].to_numpy(), abs=8)
    assert ours["f_at_age"][:11].to_numpy() == approx(theirs["f_at_age"][:11], abs=0.005)


def test_the_standard_analysis_matches_the_paper(flounder):
    standard = flounder.standard()
    assert standard.f_at("F0.1") == approx(0.39, abs=0.005)
    assert not standard.f_at("Fmax") <= 3


@pytest.mark.parametrize("seed", range(20))
def test_deaths_and_survivors_add_up_to_the_recruits(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(size=(9, 8)), columns=paper.at_age().columns[1:9])
    shares = dict(
        zip(("discard_mortality", "hook_share", "trawl_cut", "hook_cut"), rng.uniform(size=4))
    )
    plus = bool(seed % 2)
    result = bioref(table.assign(age=range(9)), plus_group=plus, **shares)
    deaths = result.deaths(rng.uniform(0, 3), recruits=1000)
    dead = deaths[paper.DEATHS].sum(axis=1)
    assert (dead + deaths["survivors"]).to_numpy() == approx(deaths["numbers"])
    assert dead.sum() + (0 if plus else deaths["survivors"].iloc[-1]) == approx(1000)


def test_all_legal_and_all_retained_is_thompson_bell():
    table = paper.at_age().assign(prop_legal=1, legal_retained=1)
    weights = {"stock_weight": table["spawner_weight"], "catch_weight": table["legal_weight"]}
    plain = per_recruit(selectivity=[1] * 13, maturity=table["prop_mature"], m=0.28, **weights)
    ours = bioref(table, discard_mortality=0.3, hook_share=0.4)
    assert ours.points.to_numpy() == approx(plain.points.to_numpy(), rel=1e-6)


def test_an_effort_cut_is_a_lower_f_with_other_shares(flounder):
    cut = flounder.refit(trawl_cut=0.5, hook_cut=0.25)
    hook, left = 0.48 * 0.75, 0.48 * 0.75 + 0.52 * 0.5
    same = flounder.refit(hook_share=hook / left)
    assert cut.curve(1).drop(columns="f").to_numpy() == approx(
        same.curve(left).drop(columns="f").to_numpy()
    )
    assert cut.standard().f_at("F0.1") * left == approx(flounder.standard().f_at("F0.1"))
    assert (
        flounder.refit(hook_cut=1).deaths(1)[["hook_harvest", "hook_discard_deaths"]].max().max()
        == 0
    )


def test_one_hooking_mortality_spares_the_ages_that_take_no_hook(flounder):
    assert flounder.refit(hook_mortality=0.15).points.equals(flounder.points)
    changed = flounder.refit(hook_mortality=0.4)
    assert changed.inputs["hook_mortality"].tolist() == [0] + [0.4] * 12
    assert "stays 0 at age 1" in changed.notes[0]
    assert changed.refit(hook_mortality=None).points.equals(flounder.points)


def test_a_regulation_matches_simulated_fish():
    table = size_regulation(paper.at_age(), **RULE).set_index("age")
    rng = np.random.default_rng(1)
    for age in (3, 4):
        mean = 48 * (1 - np.exp(-0.3 * age))
        length = rng.normal(mean, 0.12 * mean, 400_000)
        legal, held = length >= 30, expit(np.log(9) * (length - 24.2) / 4)
        expected = [
            legal.mean(),
            held[legal].mean(),
            held[~legal].mean(),
            1e-5 * (length[legal] ** 3).mean(),
        ]
        names = ["prop_legal", "legal_retained", "sublegal_retained", "legal_weight"]
        assert table.loc[age, names].to_numpy() == approx(expected, abs=0.003)
    assert "standard_selectivity" not in table


@pytest.mark.parametrize("size", [0, 20, 45])
def test_a_wider_mesh_saves_spawners(size):
    def spr(mesh):
        table = size_regulation(paper.at_age(), **RULE | {"mesh": mesh, "minimum_size": size})
        return bioref(table, discard_mortality=1).curve(0.8).at[0, "spr"]

    assert spr(8) < spr(11) < spr(15)


def test_a_table_is_read_with_the_papers_headings_in_any_order(flounder, tmp_path):
    table = paper.at_age().iloc[::-1, :9]
    table.columns = ["AGE", "PL", "PM", "PLR", "PSR", "HM", "M", "MLW", "MSW"]
    table.assign(remark="x").to_csv(tmp_path / "plie é.csv", sep=";", decimal=",", index=False)
    result = bioref(tmp_path / "plie é.csv", **paper.settings())
    assert result.points.equals(flounder.points)
    assert "not used: remark" in " ".join(result.refit(m=0.2).notes)


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        (lambda t: t.drop(columns="prop_legal"), {}, "no column prop_legal"),
        (lambda t: t.assign(hook_mortality=15), {}, "hook_mortality.*ages 1-13.*percentage"),
        (lambda t: t.assign(m=t["m"].mask(t["age"] == 4)), {}, "column m.*age 4"),
        (lambda t: t.drop(index=3), {}, "no gaps"),
        (lambda t: t.assign(PL=1), {}, "two columns"),
        (lambda t: t.assign(prop_legal=0), {}, "no fish can be landed"),
        (lambda t: t, {"discard_mortality": 50}, "not a percentage"),
        (lambda t: t, {"hook_cut": 1, "trawl_cut": 1}, "no fishing"),
    ],
)
def test_bad_input_is_refused(edit, arguments, message):
    with pytest.raises(sn.InputError, match=message):
        bioref(edit(paper.at_age()), **paper.settings() | arguments)


def test_weightless_legal_fish_are_reported():
    table = paper.at_age()
    table.loc[table["age"] == 6, "legal_weight"] = 0
    assert "weigh nothing at age 6" in repr(bioref(table, discard_mortality=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"growth": None}, "no column mean_length"),
        ({"growth": {"linf": 48}}, "all four"),
        ({"growth": RULE["growth"] | {"t0": 1.5}}, "age 1"),
        ({"length_weight": 3}, "two numbers"),
    ],
)
def test_a_bad_regulation_is_refused(change, message):
    with pytest.raises(sn.InputError, match=message):
        size_regulation(paper.at_age(), **RULE | change)
