"""Time the reference points and a stochastic projection of the haddock: python benchmarks/advice.py"""

import statistics
import timeit
import warnings
from collections.abc import Callable

import stocknb as sn
from stocknb.advice import bioref, project, reference_points, stock_recruit
from stocknb.papers import discards

REPEATS = 30


def report(what: str, work: Callable[[], object], target: float) -> None:
    work()
    median = 1000 * statistics.median(timeit.repeat(work, number=1, repeat=REPEATS))
    print(f"{what:<62}{median:7.1f} ms  (target {target:g}{'' if median < target else ', MISSED'})")


def main() -> None:
    warnings.simplefilter("ignore", sn.ResultWarning)
    fit = sn.adapt(sn.example("gb_haddock"))
    curve, table, settings = stock_recruit(fit), discards.at_age(), discards.settings()
    print(f"Medians of {REPEATS} runs, without the fit:")
    report(
        "All reference points, with Fmsy and Fcrash",
        lambda: reference_points(fit, stock_recruit=curve).points,
        20,
    )
    for name, target in (("F0.1", {"f": "F0.1"}), ("a fixed catch", {"catch": 1500})):
        report(
            f"1,000 draws of 10 years at {name}, with summary",
            lambda target=target: project(fit, years=10, draws=1000, **target).summary,
            100,
        )
    report("BIOREF with all its points", lambda: bioref(table, **settings).points, 20)


if __name__ == "__main__":
    main()
