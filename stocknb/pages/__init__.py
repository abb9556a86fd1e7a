"""The sections of the notebooks. Their text, labels, ages and years follow from the data."""

from stocknb.pages.page import Page

__all__ = ["Page"]
