"""The index page of a folder of reports."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from stocknb.charts import render
from stocknb.charts.basic import lines
from stocknb.errors import InputError
from stocknb.pages import markup
from stocknb.report.batch import Run
from stocknb.report.html import GENERATOR, inline_svg, page
from stocknb.report.render import about_report


def write_index(out: Path, runs: Sequence[Run], failures: Mapping[str, str]) -> Path:
    """List every report in the folder, name the runs that failed, and compare the scenarios."""
    path = out / "index.html"
    if path.exists() and GENERATOR.encode() not in path.read_bytes():
        raise InputError(
            f"{path}: this file was not written by stocknb, so it is left as it is. Move it to "
            "get an index."
        )
    reports = {p.stem: about for p in sorted(out.glob("*.ipynb")) if (about := about_report(p))}
    parts = ["<h1>Reports</h1>"]
    for name, reason in sorted(failures.items()):
        older = " The report of that name below is from an earlier run." * (name in reports)
        parts.append(markup.alert(f"{name} failed. {reason}{older}", "fail"))
    rows = "".join(
        "<tr><td><a "
        f'href="{quote(name)}.html">{escape(about["title"])}</a></td><td>{escape(about["verdict"])}</td>'
        f'<td><a href="{quote(name)}.ipynb">{escape(name)}.ipynb</a></td></tr>'
        for name, about in reports.items()
    )
    parts.append(
        f"<table><thead><tr><th>Report</th><th>Checks</th><th>Notebook</th></tr></thead><tbody>{rows}</tbody></table>"
    )
    groups: dict[str, list[pd.DataFrame]] = {}
    for run in runs:
        table = out / f"{run.name}_tables" / "headline.csv"
        if run.group and run.name not in failures and table.exists():
            doubt = " (failed)" * ("FAILED" in reports[run.name]["verdict"])
            groups.setdefault(run.group, []).append(
                pd.read_csv(table, encoding="utf-8-sig").assign(scenario=run.scenario + doubt)
            )
    for key, (group, tables) in enumerate(groups.items()):
        parts.append(f"<h2>{escape(group)}</h2>{_compare(pd.concat(tables), key)}")
    out.mkdir(parents=True, exist_ok=True)
    path.write_bytes(page("Reports", f"<main>{''.join(parts)}</main>").encode("utf-8"))
    return path


def _compare(rows: pd.DataFrame, key: int) -> str:
    last = rows.groupby(["scenario", "quantity"], sort=False).tail(1)
    table = markup.table(
        last[["scenario", "quantity", "year", "estimate", "lower", "upper"]], 3, {}
    )
    chart = lines(
        rows,
        ("year", "Year"),
        ("estimate", ""),
        series="scenario",
        panels="quantity",
        columns=1,
        height=140,
    )
    svg = inline_svg(render.to_svg(render.to_spec(chart)), key)
    return f'<div class="table">{table}</div><figure class="chart">{svg}</figure>'
