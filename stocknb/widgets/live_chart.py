"""A Vega-Lite chart whose data can be swapped, with its JavaScript bundled for use offline."""

import json
import math
from functools import cache
from typing import Any

import anywidget
import numpy as np
import pandas as pd
import traitlets
import vl_convert

# Rows that arrive during a redraw replace each other, so only the newest is drawn next.
_SCRIPT = """
export default { async render({model, el}) {
  const options = {mode: "vega-lite", renderer: "svg", actions: false};
  const {view, finalize} = await vegaEmbed(el, model.get("spec"), options);
  el.classList.add("stocknb-live");
  let busy = false, stale = false;
  const load = (run) =>
    Object.entries(model.get(run)).forEach(([k, rows]) => view.data(run + k, JSON.parse(rows)));
  const draw = async () => {
    stale = true;
    if (busy) return;
    busy = true;
    try {
      while (stale) { stale = false; load("now"); await view.resize().runAsync(); }
    } finally { busy = false; }
    el.dataset.draws = Number(el.dataset.draws ?? 0) + 1;
  };
  load("base");
  model.on("change:now", draw);
  await draw();
  return () => { model.off("change:now", draw); finalize(); };
}}
"""


@cache
def _widget_class() -> Any:
    class LiveChart(anywidget.AnyWidget):
        _esm = vl_convert.javascript_bundle(_SCRIPT)
        _css = ".stocknb-live { min-width: 0 } .stocknb-live svg { max-width: 100%; height: auto }"
        spec = traitlets.Dict().tag(sync=True)
        base = traitlets.Dict().tag(sync=True)
        now = traitlets.Dict().tag(sync=True)

    return LiveChart


def live_chart(spec: dict[str, Any], base: list[pd.DataFrame]) -> Any:
    """A widget that shows `base`; assign `encode(tables)` to its `now` to redraw."""
    return _widget_class()(spec=spec, base=encode(base), now=encode(base))


def encode(tables: list[pd.DataFrame]) -> dict[str, str]:
    """Rows as JSON, with each band cut off at three times the highest estimate."""
    encoded = {}
    for k, table in enumerate(tables):
        columns = {
            name: table[name].to_numpy(float)
            for name in ("x", "y", "lower", "upper")
            if name in table
        }
        known = columns["y"][np.isfinite(columns["y"])]
        if "upper" in columns and known.size:
            columns["upper"] = np.minimum(columns["upper"], 3 * np.abs(known).max())
        lists: dict[str, list[Any]] = {
            name: [v if math.isfinite(v) else None for v in column.tolist()]
            for name, column in columns.items()
        }
        if "series" in table:
            lists["series"] = [str(name) for name in table["series"]]
        encoded[str(k)] = json.dumps([dict(zip(lists, row)) for row in zip(*lists.values())])
    return encoded
