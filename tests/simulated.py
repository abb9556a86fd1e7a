"""Simulated stocks built from the textbook equations, without any of the package's own."""

import numpy as np
import pandas as pd

import stocknb as sn


def table(values, years, ages):
    return pd.DataFrame(values, index=list(years), columns=list(ages))


def separable(
    seed=0, sigma=0.0, year_sd=0.0, years=range(2001, 2021), ages=range(2, 6), split=None
):
    """A survey-only stock that obeys SURBA's constraints: the stock, and its true N, Z and q."""
    rng = np.random.default_rng(seed)
    f = np.log(0.6) + np.cumsum(rng.normal(0, 0.1, len(years)))
    f[-1] = f[-4:-1].mean()
    s = np.tile(np.linspace(-0.3, 0.2, len(ages)), (len(years), 1))
    if split:
        s[years.index(split) :] *= -0.5
    s[:, -1] = s[:, -2]
    z = np.exp(f[:, None] + s)
    log_n = np.empty(z.shape)
    log_n[:, 0] = rng.normal(5, 0.5, len(years))
    log_n[0, 1:] = 5 - 0.6 * np.arange(1, len(ages)) + rng.normal(0, 0.3, len(ages) - 1)
    log_n[0, -1] = log_n[0, -4:-1].mean()
    for y in range(1, len(years)):
        log_n[y, 1:] = log_n[y - 1, :-1] - z[y - 1, :-1]
    q = np.minimum(0.4 * np.arange(1, len(ages) + 1), 1)
    timing = pd.Series(rng.uniform(0.2, 0.7, len(years)), index=years)
    noise = rng.normal(0, sigma, z.shape) + rng.normal(0, year_sd, (len(years), 1))
    index = q * np.exp(log_n - timing.to_numpy()[:, None] * z + noise)
    stock = sn.Stock(
        "Lake whitefish",
        origin="simulated",
        surveys={"gillnet": sn.Survey(table(index, years, ages), timing=timing)},
        stock_weight=np.linspace(0.3, 2, len(ages)),
        maturity=np.linspace(0.2, 1, len(ages)),
    )
    return stock, table(np.exp(log_n), years, ages), table(z, years, ages), dict(zip(ages, q))


def fished(seed=0, *, pope=False, plus=False, oldest=1.0, sigma=0.0, year_sd=0.0, m=0.25):
    """A stock with catches, flat F from age 4 to 7 and `oldest` times that above: stock, N and F."""
    rng = np.random.default_rng(seed)
    years, ages = range(1995, 2015), range(1, 9 + plus)
    selection = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1] + [oldest] * (1 + plus))
    f = rng.uniform(0.25, 0.6, (len(years), 1)) * selection
    m = np.broadcast_to(m, f.shape)
    z = f + m
    n = np.zeros((len(years) + 1, len(ages)))
    n[:, 0] = np.exp(rng.normal(9, 0.5, len(n)))
    n[0, 1:] = n[0, 0] * np.exp(-0.55 * np.arange(1, len(ages)))
    for y in range(len(years)):
        left = n[y] * np.exp(-z[y])
        n[y + 1, 1:] = left[:-1]
        n[y + 1, -1] += left[-1] * plus
    catch = n[:-1] * (np.exp(-m / 2) * (1 - np.exp(-f)) if pope else f / z * (1 - np.exp(-z)))
    noise = rng.normal(0, sigma, z.shape) + rng.normal(0, year_sd, (len(years), 1))
    index = 1e-3 * np.sqrt(list(ages)) * n[:-1] * np.exp(-0.4 * z + noise)
    weight = np.linspace(0.2, 3, len(ages))
    stock = sn.Stock(
        "Simulated bream",
        origin="simulated",
        catch=table(catch, years, ages),
        surveys={"trawl": sn.Survey(table(index, years, ages), timing=0.4, plus_group=plus)},
        m=table(m, years, ages),
        stock_weight=weight,
        catch_weight=weight,
        maturity=np.minimum(np.arange(len(ages)) / 3, 1),
        plus_group=plus,
    )
    return stock, table(n, range(1995, 2016), ages), table(f, years, ages)


def verdict(fit, name):
    return fit.checks.set_index("check").loc[name]
