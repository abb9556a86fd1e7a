"""Our default fits against other programs' results: python benchmarks/real_stocks.py FOLDER.

FOLDER holds the third-party stocks, as ../shared/outside does. Printed are the correlation of the
logs over the shared years, and the ratio of ours to theirs in the last of them. Where a scale is
arbitrary, both series are first divided by their geometric means.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import stocknb as sn

SSB = {"ssb": "ssb"}
CASES = [
    ("lowestoft/ns_cod", "SAM", SSB, None),
    ("lowestoft/ns_herring", "SAM", SSB, (1980, None)),
    ("noaa/asap_snema_yellowtail/SNEMAYT_ASAP.dat", "ASAP", SSB, None),
    ("noaa/asap_gb_haddock/BASE_3.DAT", "ASAP", SSB, None),
    (
        "lowestoft/ns_whiting",
        "SURBAR",
        {"recruitment": "recruits", "biomass": "tsb", "mean_z": "mean_z_2_4"},
        None,
    ),
]


def compare(label: str, fit: sn.Fit, theirs: pd.DataFrame, columns: dict[str, str]) -> None:
    for quantity, column in columns.items():
        logs = np.log(
            pd.concat([fit.series(quantity)["estimate"], theirs[column]], axis=1).dropna()
        )
        if fit.relative and quantity != "mean_z":
            logs -= logs.mean()
        ratio = np.exp(logs.iloc[-1, 0] - logs.iloc[-1, 1])
        print(f"{label:<58}{quantity:<12} r {logs.corr().iloc[0, 1]:.2f}  ratio {ratio:.2f}")


for name, program, columns, years in CASES:
    path = Path(sys.argv[1], name)
    stock = sn.read_stock(path).subset(years=years)
    folder = path if path.is_dir() else path.parent
    theirs = pd.read_csv(next(folder.glob("expected/*.csv")), index_col=0)
    if program == "SURBAR":
        fit = sn.surba(stock, mean_z_ages=(2, 4))
        compare(f"{folder.name}, SURBA against {program}", fit, theirs, columns)
        alike = fit.refit(q=1, lambda_f=1 / fit.stats["observations"], lambda_s=0)
        compare(f"{folder.name}, flat q and low shrinkage", alike, theirs, columns)
    else:
        for model in (sn.adapt, sn.surba):
            compare(
                f"{folder.name}, {model.__name__} against {program}", model(stock), theirs, columns
            )
