"""Notebooks rendered into reports."""

from stocknb.report.render import ReportError, render

__all__ = ["ReportError", "render"]
