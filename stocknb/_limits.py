"""Sizes beyond which input is refused, all well above real use."""

MAX_YEARS = 300
MAX_AGES = 100
MAX_SURVEYS = 50
