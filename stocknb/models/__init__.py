"""The assessment models: their equations, settings and checks."""

from stocknb.models.adapt import adapt
from stocknb.models.adapt_fit import AdaptFit
from stocknb.models.cohort_analysis import cohort_analysis
from stocknb.models.isvpa import isvpa
from stocknb.models.isvpa_fit import IsvpaFit
from stocknb.models.surba import surba
from stocknb.models.surba_fit import SurbaFit

__all__ = ["AdaptFit", "IsvpaFit", "SurbaFit", "adapt", "cohort_analysis", "isvpa", "surba"]
