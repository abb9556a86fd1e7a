"""The live panel: controls beside charts, with the call that reproduces their position."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import ipywidgets as w

from stocknb.charts.live import View, live_spec
from stocknb.errors import InputError, ResultWarning
from stocknb.widgets.controls import Button, Control
from stocknb.widgets.live_chart import encode, live_chart


class Panel:
    """Calls `compute(**changes)` whenever a control moves; `changes` holds only what was moved.

    `base` is the result with nothing moved, drawn faintly. `describe(result)` is a line of plain
    text. `reproduce(changes)` is the code that gives the same result. `result` is the latest.
    """

    def __init__(
        self,
        compute: Callable[..., Any],
        base: Any,
        controls: Sequence[Control | Button],
        views: Sequence[View],
        describe: Callable[[Any], str],
        reproduce: Callable[[dict[str, Any]], str],
    ) -> None:
        self._compute, self._views, self._describe, self._reproduce = (
            compute,
            views,
            describe,
            reproduce,
        )
        self.base = self.result = base
        self.controls = {c.name: c for c in controls if isinstance(c, Control)}
        tables = [view.rows(base) for view in views]
        self.chart = live_chart(live_spec(views, ["series" in table for table in tables]), tables)
        self.status, self.code = w.HTML(), w.HTML()
        buttons = [c for c in controls if isinstance(c, Button)] + [Button("Reset", Panel._rewind)]
        for control in self.controls.values():
            control.listen(self.update)
        for button in buttons:
            button.box.on_click(lambda _, button=button: self.press(button))
        left = w.VBox([*(c.box for c in self.controls.values()), w.HBox([b.box for b in buttons])])
        left.layout.flex = "0 0 auto"
        row = w.HBox([left, w.Box([self.chart], layout={"flex": "0 1 auto", "min_width": "0"})])
        self.widget = w.VBox([self.status, row, self.code])
        self._show({})

    @property
    def changes(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items() if control.changed}

    def update(self) -> None:
        """Recompute for the controls' position. An error is shown in place of the status."""

        def work() -> None:
            changes = self.changes
            result = self._compute(**changes) if changes else self.base
            self.chart.now = encode([view.rows(result) for view in self._views])
            self.result = result
            self._show(changes)

        self._guarded(work)

    def reset(self) -> None:
        self._rewind()
        self.update()

    def _rewind(self) -> None:
        for control in self.controls.values():
            control.reset()

    def move(self, **positions: Any) -> None:
        """Put some single-valued controls in new positions, and recompute once."""
        self._place(positions)
        self.update()

    def press(self, button: Button) -> None:
        self.status.value = _block("Working...")
        if self._guarded(lambda: self._place(button.action(self) or {})):
            self.update()

    def _place(self, positions: Mapping[str, Any]) -> None:
        for name, value in positions.items():
            self.controls[name]._put([value])

    def _guarded(self, work: Callable[[], None]) -> bool:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ResultWarning)
                work()
        except Exception as error:  # A widget's callback has nowhere else to report to.
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            text = f"Error. {cause} The charts and code still show the last run that worked."
            self.status.value = _block(
                text, "stocknb-error", "color:var(--jp-error-color1,#B3261E);"
            )
            return False
        return True

    def _show(self, changes: dict[str, Any]) -> None:
        self.status.value = _block(
            self._describe(self.result), "stocknb-status", "min-height:2.9em;"
        )
        style = (
            "white-space:pre-wrap;font-family:var(--jp-code-font-family,monospace);font-size:90%;"
        )
        self.code.value = _block(self._reproduce(changes), "stocknb-code", style)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        return self.widget._repr_mimebundle_(**kwargs) | {
            "text/plain": "Run the notebook to use the live panel."
        }


def _block(text: str, kind: str = "", style: str = "") -> str:
    classes = f"{kind} tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="line-height:1.45;{style}">{escape(text)}</div>'
