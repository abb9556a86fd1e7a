"""The sections of the start_here notebook."""

import numpy as np
import pandas as pd

from stocknb.charts.basic import HALF, bars, grid, lines
from stocknb.pages.page import Page
from stocknb.population import caught, equilibrium
from stocknb.widgets import Panel, Slider, View

AGE = ("age", "Age (years)")
ALIVE, CAUGHT = "Alive on 1 January (fish)", "Caught in the year (fish)"


def cohort(*, f: float = 0.3, m: float = 0.2, first_fished_age: int = 3) -> pd.DataFrame:
    """The fate of 1,000 imaginary fish from age 1 to age 12."""
    ages = np.arange(1, 13)
    fishing = f * (ages >= first_fished_age)
    alive = 1000 * equilibrium(fishing + m, plus_group=False)
    return pd.DataFrame(
        {"age": ages, "alive": alive, "caught": alive * caught(fishing, fishing + m)}
    )


def figure(page: Page) -> None:
    table = cohort()
    pair = [
        lines(table, AGE, ("alive", ALIVE), markers=True, width=HALF),
        bars(table, AGE, ("caught", CAUGHT), width=HALF),
    ]
    page.figure(
        grid(pair), "A simulated cohort of 1,000 fish with M = 0.2, fished at F = 0.3 from age 3."
    )


def panel(page: Page) -> Panel:
    def view(column: str, title: str) -> View:
        return View(
            title, lambda table: pd.DataFrame({"x": table["age"], "y": table[column]}), AGE[1]
        )

    controls = [
        Slider("f", "Fishing, F", 0.3, 0.0, 1.5, step=0.05),
        Slider("m", "Natural, M", 0.2, 0.05, 0.8, step=0.05),
        Slider("first_fished_age", "First age fished", 3, 1, 8),
    ]
    return page.panel(
        cohort,
        cohort(),
        controls,
        [view("alive", ALIVE), view("caught", CAUGHT)],
        describe=lambda t: (
            f"Of 1,000 simulated fish, {t['caught'].sum():.0f} are caught and "
            f"{t['alive'].iloc[7]:.0f} live to age 8."
        ),
        python=lambda changes: (
            f"start_here.cohort({', '.join(f'{k}={v}' for k, v in changes.items())})"
        ),
    )
