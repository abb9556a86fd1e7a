"""Time ISVPA on DS6: one solve from a flat start, and the whole search for M and terminal effort.

Run with `python benchmarks/isvpa.py`. Each figure is a median of processor time on one thread,
for the public call.
"""

import statistics
import time
from typing import Any

import stocknb as sn
from stocknb.estimation.threads import one_thread

CASES: list[tuple[str, dict[str, Any], int, float]] = [
    ("one solve", {"m": 0.1996, "terminal_effort": 3}, 30, 0.030),
    ("whole search", {}, 5, 4.0),
]


def seconds(stock: sn.Stock, settings: dict[str, Any], repeats: int) -> tuple[float, float]:
    """The time to fit, and the further time to build the checks."""
    fitting, checking = [], []
    for _ in range(repeats):
        start = time.process_time()
        fit = sn.isvpa(stock, progress=False, **settings)
        middle = time.process_time()
        assert "fail" not in set(fit.checks["verdict"])
        fitting.append(middle - start)
        checking.append(time.process_time() - middle)
    return statistics.median(fitting), statistics.median(checking)


def main() -> None:
    stock = sn.example("ds6")
    print("ISVPA on DS6, 30 years by 10 ages")
    with one_thread():
        for form, generations in (("ISVPA", False), ("triple-separable", True)):
            for name, settings, repeats, target in CASES:
                fit, checks = seconds(
                    stock, settings | {"generation_factors": generations}, repeats
                )
                print(
                    f"{form:>16}, {name:<12}: {fit * 1e3:7.1f} ms, and {checks * 1e3:5.1f} ms for "
                    f"its checks (target {target * 1e3:,.0f} ms: "
                    f"{'met' if fit < target else 'MISSED'})"
                )


if __name__ == "__main__":
    main()
