"""From raw records to indices: CPUE, gear conversion, age-length keys and survey Z."""

from stocknb.indices.cells import CellMeans, cell_means
from stocknb.indices.cpue import CpueFit, LeverageScreen, standardize_cpue
from stocknb.indices.gear import (
    ConversionRatio,
    GearChange,
    conversion_ratio,
    convert_survey,
    gear_change,
    gear_coefficients,
)
from stocknb.indices.keys import (
    CatchAtAge,
    KeyComparison,
    age_length_key,
    catch_at_age,
    compare_keys,
)
from stocknb.indices.mortality import SurveyZ, survey_z
from stocknb.indices.parts import ConfoundedError
from stocknb.indices.records import qualify_trips

__all__ = [
    "CatchAtAge",
    "CellMeans",
    "ConfoundedError",
    "ConversionRatio",
    "CpueFit",
    "GearChange",
    "KeyComparison",
    "LeverageScreen",
    "SurveyZ",
    "age_length_key",
    "catch_at_age",
    "cell_means",
    "compare_keys",
    "conversion_ratio",
    "convert_survey",
    "gear_change",
    "gear_coefficients",
    "qualify_trips",
    "standardize_cpue",
    "survey_z",
]
