"""What the cpue and survey_preparation notebooks share."""

import hashlib

import pandas as pd

from stocknb.pages.page import Page


def checksum(table: pd.DataFrame) -> str:
    return hashlib.sha256(table.to_csv(lineterminator="\n").encode("utf-8")).hexdigest()


def show_checks(page: Page, checks: pd.DataFrame, caption: str) -> None:
    page.keep("checks", checks)
    shown = checks.assign(remedy=checks["remedy"].where(checks["verdict"] != "pass", ""))
    page.table(shown, caption)
