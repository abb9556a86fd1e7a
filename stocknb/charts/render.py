"""Charts as Vega-Lite, SVG and PNG, with no browser and no network."""

import io
from typing import Any

import altair as alt
import vl_convert
from PIL import Image

from stocknb.charts.theme import CONFIG

Chart = Any
"""Any altair chart: single, layered, faceted or concatenated."""

PNG_SCALE = 1.25


def to_spec(chart: Chart) -> dict[str, Any]:
    """The chart's Vega-Lite specification, with its data inline and the theme applied."""
    with alt.data_transformers.enable("default", max_rows=None):
        spec = chart.to_dict(validate=False)
    spec.pop("$schema", None)
    return spec | {"config": CONFIG}


def to_svg(spec: dict[str, Any]) -> str:
    return vl_convert.vegalite_to_svg(spec)


def to_png(svg: str) -> tuple[bytes, int]:
    """A small picture, which even an untrusted notebook shows, and its width on the page."""
    image = Image.open(io.BytesIO(vl_convert.svg_to_png(svg, scale=PNG_SCALE))).convert("RGB")
    out = io.BytesIO()
    image.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(out, "PNG")
    return out.getvalue(), round(image.width / PNG_SCALE)
