"""What the cpue and survey_preparation notebooks share."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from stocknb.errors import ResultWarning
from stocknb.pages.page import Page


def checksum(table: pd.DataFrame) -> str:
    return hashlib.sha256(table.to_csv(lineterminator="\n").encode("utf-8")).hexdigest()


def show_checks(page: Page, checks: pd.DataFrame, caption: str) -> None:
    page.keep("checks", checks)
    shown = checks.assign(remedy=checks["remedy"].where(checks["verdict"] != "pass", ""))
    page.table(shown, caption)


@contextmanager
def quietly() -> Iterator[None]:
    """Without the warnings of results whose checks and notes the page will show."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        yield
