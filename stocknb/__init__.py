"""Age-structured fish stock assessment in Python and Jupyter."""

from stocknb._version import __version__
from stocknb.errors import InputError, ResultWarning
from stocknb.readers import example, read_records, read_stock
from stocknb.stock import Stock, Survey

__all__ = [
    "InputError",
    "ResultWarning",
    "Stock",
    "Survey",
    "__version__",
    "example",
    "read_records",
    "read_stock",
]
