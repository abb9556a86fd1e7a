import os
from pathlib import Path

import pytest
from lab_browser import CHROMIUM, FLAGS, NOTEBOOK, PATIENCE, Tab, drag, jupyterlab

from stocknb._parameters import NOTEBOOKS

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on the PATH")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with (
        jupyterlab(tmp_path_factory.mktemp("lab")) as server,
        playwright.sync_playwright() as driver,
    ):
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS), server


def test_the_lab_opens_on_start_here_with_its_figure_already_showing(lab):
    tab = Tab(*lab)
    assert tab.page.evaluate(f"{NOTEBOOK}.context.path") == "start_here.ipynb"
    tab.page.wait_for_selector(".jp-RenderedImage img")
    tab.close()


@pytest.mark.parametrize("name", ["start_here", *NOTEBOOKS])
def test_a_notebook_runs_offline_and_its_controls_redraw(lab, name):
    tab = Tab(*lab, name)
    tab.run_all()
    tab.page.wait_for_selector(
        ".jp-RenderedVegaCommon5 canvas, .jp-RenderedVegaCommon5 svg", state="attached"
    )
    assert tab.panels()
    for k, panel in enumerate(tab.panels()):
        chart, code = panel.locator(".stocknb-live svg"), panel.locator(".stocknb-code")
        before, call = chart.inner_html(), code.inner_text()
        assert " -p " not in call, "opening the panel moved a control"
        drag(tab.page, panel, 0.3 if name == "cpue" else 0.8)
        playwright.expect(code).not_to_have_text(call, timeout=PATIENCE)
        playwright.expect(panel.locator(".stocknb-live")).not_to_have_attribute(
            "data-draws", "1", timeout=PATIENCE
        )
        assert chart.inner_html() != before
        assert not panel.locator(".stocknb-error").count()
        if folder := os.environ.get("STOCKNB_SCREENSHOTS"):
            panel.screenshot(path=Path(folder) / f"{name}_{k}.png")
        panel.get_by_role("button", name="Reset").click()
        playwright.expect(code).to_have_text(call, timeout=PATIENCE)
    assert (tab.errors, tab.blocked) == ([], [])
    tab.close()
