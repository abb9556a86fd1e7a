"""The appendices of Hayes and Buxton (1991), with simulations for inputs never printed."""

import numpy as np
import pandas as pd

from stocknb._bundle import bundled

SOURCE = "Hayes and Buxton (1991), SAW13/1, appendix to NEFSC CRD-92-02"
RATIOS = {"door": {"bmv": 1.633, "poly": 1}, "vessel": {"delaware": 0.852, "albatross": 1}}
NET_YEARS = (1973, 1981)


def table(name: str) -> pd.DataFrame:
    """One of the case's tables, such as `gear_history` or `printed/gom_z`."""
    return pd.read_csv(bundled("data", "gb_haddock_extras", f"{name}.csv"), encoding="utf-8")


def gear_history(region: str = "gulf_of_maine", season: str = "autumn") -> pd.DataFrame:
    history = table("gear_history")
    chosen = history[(history["region"] == region) & (history["season"] == season)]
    return chosen[["year", "vessel", "net", "door"]].reset_index(drop=True)


def net_surveys() -> pd.DataFrame:
    """Georges Bank fish per tow at ages 1 and older: spring changed its net, autumn did not."""
    totals = table("gb_survey_totals")
    autumn = totals["autumn_total"] - totals["autumn_age0"]
    return totals[["year"]].assign(affected=totals["spring_age1plus"], control=autumn)


def plus_groups(season: str) -> pd.DataFrame:
    """The Gulf of Maine survey's fish per tow at ages 3+ and 4+."""
    groups = table("gom_survey_plus_groups")
    return groups[groups["season"] == season].drop(columns="season").reset_index(drop=True)


def first_key() -> pd.DataFrame:
    """Georges Bank haddock aged in the first quarter of 1983."""
    return table("alk_1983_q1").set_index("length_cm").drop(columns="total")


def simulate_tows(seed: int = 1) -> pd.DataFrame:
    """Paired tows whose true ratio is that printed for the doors, 1.633."""
    rng = np.random.default_rng(seed)
    density = rng.lognormal(2, 1.3, 170) * (rng.random(170) < 0.85)
    standard, other = (
        rng.poisson(density * power * rng.gamma(4, 1 / 4, 170)) for power in (1.633, 1)
    )
    return _simulated(pd.DataFrame({"standard": standard, "other": other}))


def simulate_second_key(seed: int = 1) -> pd.DataFrame:
    """Twice as many fish drawn from the first key's proportions, but the real ones at 54 cm."""
    rng, key = np.random.default_rng(seed), first_key()
    drawn = [rng.multinomial(2 * row.sum(), row / row.sum()) for row in key.to_numpy()]
    second = pd.DataFrame(drawn, key.index, key.columns)
    second.loc[54] = table("alk_1983_54cm").iloc[1].reindex(key.columns, fill_value=0)
    return _simulated(second)


def simulate_lengths(seed: int = 1) -> pd.DataFrame:
    """2,000 fish measured in 2 cm classes, a few of them beyond the key's lengths."""
    rng = np.random.default_rng(seed)
    lengths = np.r_[rng.normal(55, 5.5, 1300), rng.normal(71, 7, 700)] // 2 * 2
    length, measured = np.unique(lengths.astype(int), return_counts=True)
    return _simulated(pd.DataFrame({"length": length, "measured": measured}))


def _simulated(frame: pd.DataFrame) -> pd.DataFrame:
    frame.attrs["origin"] = "simulated"
    return frame
