"""What every result other than a Fit has: checks, notes and a display."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from html import escape
from typing import Literal

import pandas as pd

from stocknb._text import number
from stocknb.errors import ResultWarning
from stocknb.estimation.checks import Check, check, headline


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """checks: check, verdict, finding, remedy; the worst first. notes: what was assumed."""

    checks: pd.DataFrame
    notes: tuple[str, ...]

    def _shown(self) -> tuple[str, pd.DataFrame]:
        """The title and the main table."""
        raise NotImplementedError

    def _parts(self) -> tuple[list[str], str, pd.DataFrame, list[str]]:
        title, table = self._shown()
        doubts = self.checks[self.checks["verdict"] == "warning"]
        said = [headline(self.checks, "result")]
        said += [f"{row.finding} {row.remedy}" for row in doubts.itertuples()]
        return said, title, table, list(self.notes)

    def __repr__(self) -> str:
        said, title, table, notes = self._parts()
        return "\n".join([*said, title, table.to_string(index=False, float_format=number), *notes])

    def _repr_html_(self) -> str:
        said, title, table, notes = self._parts()
        first, *rest = map(escape, said)
        body = table.to_html(index=False, float_format=number, na_rep="–", border=0)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{first}</strong></p>'
            + "".join(f"<p>{line}</p>" for line in rest)
            + f"<p><b>{escape(title)}</b></p>{body}"
            + "".join(f"<p>{escape(note)}</p>" for note in notes)
            + "</div>"
        )


def judge(
    name: str, *faults: tuple[Literal["warning", "fail"], object, str], fine: str, remedy: str
) -> Check:
    """The first of the faults (verdict, whether it is present, finding) that is present."""
    verdict, present, finding = next((fault for fault in faults if fault[1]), faults[0])
    return check(name, not present, fine, finding, remedy, verdict)


def warn_of_failures(checks: pd.DataFrame, also: Collection[str] = ()) -> None:
    """Warn a script of failed checks, and of warnings from the checks named in `also`."""
    for row in checks.itertuples():
        if row.verdict == "fail" or (row.verdict == "warning" and row.check in also):
            warnings.warn(f"{row.finding} {row.remedy}", ResultWarning, stacklevel=3)
