"""The checks and notes that every cohort analysis shares, tuned or not."""

from collections.abc import Iterable

import numpy as np

from stocknb._text import labelled, runs
from stocknb.estimation.checks import Check, check
from stocknb.estimation.state import State
from stocknb.models.catch_equations import MAX_F
from stocknb.models.catch_table import zero_cells
from stocknb.models.cohort_rules import LEAST_F
from stocknb.models.cohorts import Cohorts

HIGH_F = 3.0


def cohort_checks(cohorts: Cohorts, state: State) -> Iterable[Check]:
    rules = cohorts.rules
    f = state.z - rules.m

    def where(mask: np.ndarray) -> str:
        return zero_cells(mask, rules.years, rules.ages)

    fold = (
        "Fold the sparse old ages into a younger plus group (stock.fold, or plus_age in a notebook)"
    )
    yield check(
        "zero catches",
        not cohorts.substituted.any(),
        "No cohort starts from a zero catch.",
        f"Numbers cannot be raised from a zero catch, so half the smallest catch at that age stood "
        f"in for it ({where(cohorts.substituted)}).",
        f"{fold}, or choose the value with zero_catch.",
    )
    starved = np.zeros(f.shape, bool)
    starved[:, cohorts.oldest] = starved[-1, : rules.true_ages] = True
    starved[-1, cohorts.terminal.estimated] = False
    starved &= f < 1.01 * LEAST_F
    yield check(
        "starting F",
        not starved.any(),
        "Every cohort starts from a positive F.",
        f"The F that starts a cohort is at its floor of {LEAST_F:g} ({where(starved)}), so those "
        "cohorts' numbers are arbitrary.",
        f"{fold}, or revise oldest_ages and partial_recruitment.",
    )
    yield check(
        "size of F",
        not (f > HIGH_F).any(),
        f"F is below {HIGH_F:g} everywhere.",
        f"F exceeds {HIGH_F:g} ({where(f > HIGH_F)}): over 95% of those fish die in one year.",
        f"Check the catch there. {fold}, or estimate fewer survivors.",
    )
    if rules.plus_group and rules.forward:
        short = np.array(rules.years)[f[:, -1] > MAX_F - 1e-9]
        yield check(
            "plus group",
            not short.size,
            "The plus group can supply its catch in every year.",
            f"The plus group holds too few fish for its catch in {runs(short)}.",
            'Use plus_group_method="backward".',
            "fail",
        )


def cohort_notes(cohorts: Cohorts, state: State) -> Iterable[str]:
    rules, terminal = cohorts.rules, cohorts.terminal
    known = [*terminal.estimated, *terminal.given_f]
    if rest := [rules.ages[a] for a in range(cohorts.oldest) if a not in known]:
        yield (
            f"F in {rules.years[-1]} at {labelled('age', rest)} follows from partial recruitment; "
            "no interval allows for error in that."
        )
    if state.assumed_recruits:
        yield (
            f"Numbers at age {rules.ages[0]} in {rules.years.stop} are not estimated: they are the "
            f"geometric mean of {runs(rules.years[terminal.recruitment_rows])}."
        )
