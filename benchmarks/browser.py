"""From slider to redraw in JupyterLab: python benchmarks/browser.py. Needs Chromium on the PATH.

The page's own clock times each step, from the key press to the frame after the redraw. A fast
drag then shows whether fits queue up behind the pointer.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from lab_browser import CHROMIUM, FLAGS, Tab, jupyterlab

STEP = """async (panel, key) => {
  const chart = panel.querySelector(".stocknb-live");
  const handle = [...panel.querySelectorAll(".noUi-handle")].find((h) => h.offsetParent);
  const drawn = new Promise((done) => new MutationObserver((_, watcher) => {
    watcher.disconnect();
    requestAnimationFrame(() => setTimeout(done));
  }).observe(chart, {attributeFilter: ["data-draws"]}));
  const started = performance.now();
  handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
  await drawn;
  return performance.now() - started;
}"""
DRAG = """async (panel) => {
  const chart = panel.querySelector(".stocknb-live");
  const handle = [...panel.querySelectorAll(".noUi-handle")].find((h) => h.offsetParent);
  let last = 0, draws = 0;
  new MutationObserver(() => { last = performance.now(); draws++; })
    .observe(chart, {attributeFilter: ["data-draws"]});
  const pause = (ms) => new Promise((done) => setTimeout(done, ms));
  for (let k = 0; k < 100; k++) {
    const key = Math.floor(k / 10) % 2 ? "ArrowLeft" : "ArrowRight";
    handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    await pause(4);
  }
  const released = performance.now();
  await pause(4000);
  return [draws, last - released];
}"""

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        jupyterlab(Path(folder)) as server,
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        for name in sys.argv[1:] or ("surba", "adapt", "discards"):
            tab = Tab(browser, server, name)
            tab.run_all()
            panel = tab.panels()[0]
            panel.scroll_into_view_if_needed()
            tab.page.wait_for_timeout(5000)
            times = []
            for key in (["ArrowRight"] * 5 + ["ArrowLeft"] * 5) * 3:
                times.append(panel.evaluate(STEP, key))
                tab.page.wait_for_timeout(200)
            draws, lag = panel.evaluate(DRAG)
            print(
                f"{name}: median {statistics.median(times):.0f} ms of {len(times)} steps; 100 "
                f"rapid moves gave {draws} redraws, the last {lag:.0f} ms after the final move"
            )
            tab.close()
