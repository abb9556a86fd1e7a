"""Cohort analysis with exact derivatives.

Each cohort is rebuilt backwards from its closing cell, in the last year or at the oldest true
age. So a cell's numbers depend on the parameters only through that one cell, and the closing
cells depend on each other only through the rules that set their F. One small linear system
therefore gives every derivative.
"""

from dataclasses import dataclass, field
from math import exp, log

import numpy as np

from stocknb.estimation.state import State
from stocknb.models.catch_equations import (
    MAX_F,
    f_from_numbers,
    f_from_survivors,
    f_slope,
    numbers_from_f,
)
from stocknb.models.cohort_rules import LEAST_F, Rules, Terminal

STAND_IN_F = 0.1
"""The lowest F at a stand-in for a zero catch, which a lower one would turn into many fish."""


@dataclass
class Trace:
    """One pass through the catches. `n` has a row for the next year and a column for the survivors
    of the oldest true age."""

    n: list[list[float]]
    f: list[list[float]]
    ruled: list[tuple[int, int, float, bool]] = field(default_factory=list)
    """Closing cells set by a rule: year, age, the rule's F, and whether the exact equation gave N."""
    links: list[tuple[int, int, int, float, float]] = field(default_factory=list)
    """Which of `ruled` depends on which year and age, with its slope in F and in log N there."""


class Cohorts:
    """The parameters are the log survivors of `terminal.estimated`, then any log recruits."""

    def __init__(self, rules: Rules, terminal: Terminal) -> None:
        self.rules, self.terminal = rules, terminal
        self.oldest, self.last = rules.true_ages - 1, len(rules.years) - 1
        self.catch, self.substituted = rules.closing_catch(terminal)
        self._catch, self._m = self.catch.tolist(), rules.m.tolist()
        rows, columns = np.indices((self.last + 2, self.oldest + 1))
        self._cohort = rows - columns + self.oldest

    def trace(self, survivors: list[float]) -> Trace:
        rules, terminal, oldest, last = self.rules, self.terminal, self.oldest, self.last
        exact, min_f = rules.exact, rules.min_f
        t = Trace(
            [[0.0] * (oldest + 2) for _ in range(last + 2)],
            [[0.0] * (oldest + 1) for _ in range(last + 1)],
        )
        for a, number in zip(terminal.estimated, survivors):
            t.n[last + 1][a + 1] = number
        for y in range(last, -1, -1):
            n, later, f, catch, m = t.n[y], t.n[y + 1], t.f[y], self._catch[y], self._m[y]
            for a in terminal.estimated if y == last else range(oldest):
                rate = f_from_survivors(later[a + 1], catch[a], m[a], exact)
                f[a] = rate = rate if rate > min_f else min_f
                n[a] = later[a + 1] * exp(rate + m[a])
            if y == last:
                self._close_last_year(t)
            else:
                self._close_oldest(t, y, rules.oldest_rule)
        return t

    def _close_last_year(self, t: Trace) -> None:
        terminal, last = self.terminal, self.last
        for a, f in terminal.given_f.items():
            self._close(t, last, a, f, [], self.rules.exact)
        for a in range(self.oldest + 1):
            if a in terminal.estimated or a in terminal.given_f:
                continue
            if a < self.oldest or self.rules.terminal_oldest == "partial_recruitment":
                self._close_by_mean(t, last, a, *terminal.from_full_f(a))
            else:
                rule = self.rules.terminal_oldest
                self._close_oldest(t, last, self.rules.oldest_rule if rule == "rule" else rule)

    def _close_oldest(self, t: Trace, y: int, rule: str) -> None:
        rules, oldest = self.rules, self.oldest
        if rule == "given":
            self._close(t, y, oldest, rules.oldest_f[y], [], rules.exact)
        elif rule == "ratio":
            self._close_by_mean(t, y, oldest, [oldest - 1], rules.oldest_ratio)
        elif rule == "mean":
            self._close_by_mean(t, y, oldest, rules.oldest_ages, 1.0)
        else:
            # Heinke's pooled survival is a rate for the whole year, so the exact equation gives N.
            before = [t.n[y][a] * exp(-self._m[y][a]) for a in rules.oldest_ages]
            after = [t.n[y + 1][a + 1] for a in rules.oldest_ages]
            start, end = sum(before), sum(after)
            links = [(y, a, 0.0, n / start) for a, n in zip(rules.oldest_ages, before)]
            links += [(y + 1, a + 1, 0.0, -n / end) for a, n in zip(rules.oldest_ages, after)]
            self._close(t, y, oldest, log(start / end), links, True)

    def _close_by_mean(self, t: Trace, y: int, a: int, ages: list[int], ratio: float) -> None:
        share = ratio / len(ages)
        f = share * sum([t.f[y][b] for b in ages])
        self._close(t, y, a, f, [(y, b, share, 0.0) for b in ages], self.rules.exact)

    def _close(
        self,
        t: Trace,
        y: int,
        a: int,
        f: float,
        links: list[tuple[int, int, float, float]],
        exact: bool,
    ) -> None:
        catch, m = self._catch[y][a], self._m[y][a]
        floor = STAND_IN_F if self.substituted[y, a] else LEAST_F
        if f < floor:
            f, links = floor, []
        t.links += [(len(t.ruled), *link) for link in links]
        t.ruled.append((y, a, f, exact))
        t.n[y][a] = n = numbers_from_f(f, catch, m, exact)
        t.f[y][a] = f = f if exact == self.rules.exact else f_from_numbers(n, catch, m, False)
        t.n[y + 1][a + 1] = n * exp(-f - m)

    def state(self, theta: np.ndarray) -> State:
        rules, terminal = self.rules, self.terminal
        t = self.trace(np.exp(theta[: len(terminal.estimated)]).tolist())
        n, f = np.array(t.n)[:, :-1], np.array(t.f)
        d_log_n, d_f = self._derivatives(t, f, len(theta))
        if terminal.recruits:
            n[-1, 0], d_log_n[-1, 0, -1] = exp(theta[-1]), 1.0
        else:
            window = terminal.recruitment_rows
            n[-1, 0], d_log_n[-1, 0] = (
                exp(np.log(n[window, 0]).mean()),
                d_log_n[window, 0].mean(axis=0),
            )
        if rules.plus_group:
            plus = self._plus_group(n[:-1, -1], f[:, -1], d_log_n[:-1, -1], d_f[:, -1])
            n, f, d_log_n, d_f = (
                np.concatenate([whole, part[:, None]], axis=1)
                for whole, part in zip((n, f, d_log_n, d_f), plus)
            )
        rows = len(rules.years) + terminal.next_year
        assumed = (rules.years.stop,) if terminal.next_year and not terminal.recruits else ()
        return State(
            rules.years,
            rules.ages,
            rules.plus_group,
            np.log(n[:rows]),
            f + rules.m,
            rules.m,
            d_log_n[:rows],
            d_f,
            assumed,
        )

    def _derivatives(self, t: Trace, f: np.ndarray, p: int) -> tuple[np.ndarray, np.ndarray]:
        oldest, last, cohort = self.oldest, self.last, self._cohort
        m = self.rules.m[:, : oldest + 1]
        slope = np.where(f > self.rules.min_f, f_slope(f, m, self.rules.exact), 0.0)
        # gain: d log N of each cell / d log N of its cohort's closing cell.
        gain = np.ones(cohort.shape)
        gain[-1, 1:] = 1 - slope[last, :-1]
        for a in range(oldest - 1, -1, -1):
            gain[:last, a] = gain[1:-1, a + 1] / (1 - slope[:last, a])
        system, given = np.eye(cohort.max() + 1), np.zeros((cohort.max() + 1, p))
        estimated = self.terminal.estimated
        given[cohort[last, estimated], range(len(estimated))] = 1 / (1 - slope[last, estimated])
        if t.links:
            year, age, rate, exact = (np.array(column) for column in zip(*t.ruled))
            k, y, b, on_f, on_n = (np.array(column) for column in zip(*t.links))
            pull = (on_f * slope[np.minimum(y, last), b] + on_n) * gain[y, b]
            pull /= f_slope(rate, m[year, age], exact)[k]
            np.subtract.at(system, (cohort[year, age][k], cohort[y, b]), pull)
            given = np.linalg.solve(system, given)
        d_log_n = gain[..., None] * given[cohort]
        return d_log_n, slope[..., None] * d_log_n[:-1]

    def _plus_group(
        self, n: np.ndarray, f: np.ndarray, d_log_n: np.ndarray, d_f: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The plus group's N, F and derivatives, from those of the oldest true age."""
        rules = self.rules
        catch, m = self.catch[:, -1], rules.m[:, -1]
        plus_f, d_plus_f = rules.plus_ratio * f, rules.plus_ratio[:, None] * d_f
        plus_n = np.array(
            [
                *map(numbers_from_f, plus_f.tolist(), catch.tolist(), m.tolist(), [True] * len(m)),
                0.0,
            ]
        )
        d_plus = np.vstack([d_plus_f / f_slope(plus_f, m, True)[:, None], d_f[:1]])
        for y in range(len(f)) if rules.forward else [self.last]:
            joining, staying = (
                n[y] * exp(-f[y] - rules.m[y, -2]),
                plus_n[y] * exp(-plus_f[y] - m[y]),
            )
            plus_n[y + 1] = joining + staying
            d_plus[y + 1] = joining * (d_log_n[y] - d_f[y]) + staying * (d_plus[y] - d_plus_f[y])
            d_plus[y + 1] /= plus_n[y + 1]
            if y < self.last:
                plus_f[y + 1] = rate = f_from_numbers(
                    plus_n[y + 1], catch[y + 1], m[y + 1], rules.exact
                )
                d_plus_f[y + 1] = (
                    (rate < MAX_F) * f_slope(plus_f[y + 1], m[y + 1], rules.exact) * d_plus[y + 1]
                )
        return plus_n, plus_f, d_plus, d_plus_f


def pilot(rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """An untuned analysis whose last F repeats the years before it: its N and its recent mean F."""
    recent = np.full(rules.true_ages, 0.4)
    for _ in range(2):
        terminal = Terminal([], given_f=dict(enumerate(recent[:-1].tolist())))
        t = Cohorts(rules.for_pilot(), terminal).trace([])
        recent = np.clip(np.mean(t.f[-6:-1], axis=0), LEAST_F, 2)
    return np.array(t.n), recent
