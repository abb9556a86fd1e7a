"""Age-structured fish stock assessment in Python and Jupyter."""

from stocknb._version import __version__
from stocknb.errors import InputError, ResultWarning
from stocknb.estimation import Fit
from stocknb.models import adapt, cohort_analysis, isvpa, surba
from stocknb.readers import example, read_records, read_stock
from stocknb.stock import Stock, Survey

__all__ = [
    "Fit",
    "InputError",
    "ResultWarning",
    "Stock",
    "Survey",
    "__version__",
    "adapt",
    "cohort_analysis",
    "example",
    "isvpa",
    "read_records",
    "read_stock",
    "surba",
]
