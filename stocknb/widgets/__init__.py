"""Controls that call the public functions, and the panel that redraws as they move."""

from stocknb.charts.live import View
from stocknb.widgets.controls import Button, Choice, Field, Several, Slider, Sliders, Toggle
from stocknb.widgets.panel import Panel

__all__ = ["Button", "Choice", "Field", "Panel", "Several", "Slider", "Sliders", "Toggle", "View"]
