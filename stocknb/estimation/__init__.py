"""Least squares, survey errors, uncertainty and the Fit. Nothing here knows a model."""

from stocknb.estimation.fit import Fit
from stocknb.estimation.survey_fit import SurveyFit

__all__ = ["Fit", "SurveyFit"]
