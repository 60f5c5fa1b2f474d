"""Redraw the manual's pictures from the demos' reports. It needs Playwright and Chromium, as the tests do."""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from gpusar.cli.main import main

HERE, WIDTH = Path(__file__).parent, 1200
PARTS = dict.fromkeys(["focus", "ships", "staggered", "elevation"], ".viewer") | {"vsar": ".pair"}
PARTS |= dict.fromkeys(["isar", "dbs", "multibeam"], "section")


def save(tab: Page, part: str, name: str) -> None:
    picture = Image.open(io.BytesIO(tab.locator(part).first.screenshot())).convert("RGB")
    picture.thumbnail((960, 720), Image.Resampling.LANCZOS)
    picture.save(HERE / f"{name}.jpg", quality=78, optimize=True)


def draw(tab: Page, demo: str, folder: str) -> None:
    assert not main(["demo", demo, "-o", folder, "--device", "cpu"])
    tab.goto(Path(folder, "report.html").as_uri())
    if (table := tab.locator("table.ships")).count() and demo != "vsar":
        table.locator("tbody tr").first.click()
        tab.locator('[data-zoom="0"]').first.click()
    save(tab, PARTS[demo], demo)
    if demo == "ships":
        table.locator("tbody tr").nth(1).click()
        save(tab, PARTS[demo], "chosen")


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in sys.argv[1:] or PARTS:
            draw(browser.new_page(viewport={"width": WIDTH, "height": 800}), name, scratch)
