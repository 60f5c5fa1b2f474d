"""The report, driven in a real browser."""

import re
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, ORBITAL, at_sea, noise

import gpusar
from gpusar.job.summary import summarise
from gpusar.model.ground import degrees_at
from gpusar.model.ships import Detection, Rejected
from gpusar.modes.table import MODES
from gpusar.report.page import page

SIDE, CROWD = 4608, 2000


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no Chromium: on Debian, apt-get install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def saved(scene, path):
    summary = summarise(scene, "harbour", MODES["ships"], "cpu", {"focus": 1.0}) | {"warnings": []}
    path.write_text(page(MODES["ships"].part("report").content(scene), summary), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Copies of one real ship, each with its own figures and one bright pixel, on speckle. Returns the path too."""
    one = gpusar.ships(at_sea(AIRBORNE, (900, 420), [450], [90], 50, along_track_velocity=10))
    rng, pixels = np.random.default_rng(0), np.tile(noise(0, SIDE // 4, SIDE), (4, 1))
    places = rng.integers(50, SIDE - 50, (CROWD, 2))
    pixels[*places.T] = 100
    image = gpusar.Image(pixels, np.arange(SIDE) / 1400, 850e3 + 5.0 * np.arange(SIDE), ORBITAL)
    figures = zip(places.tolist(), rng.uniform(10, 400, CROWD), rng.uniform(0.5, 1, CROWD), strict=True)
    ships = [
        replace(one.ships[0], row=row, column=column, length=length, confidence=confidence, radial_velocity=length / 50)
        for (row, column), length, confidence in figures
    ]
    lone = {"row": 10, "column": 10, "azimuth": 0.0, "range": 850e3}
    others = {
        "ghosts": [Detection(**lone)],
        "rejected": [Rejected(**lone | {"row": 30}, confidence=0.1, reason="</script>")],
    }
    scene = replace(one, image=image, ships=ships, water=np.tri(64, dtype=bool), **others)
    return scene, saved(scene, tmp_path_factory.mktemp("crowded") / "report.html")


@pytest.fixture
def tab(browser):
    tab, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    yield tab
    tab.close()
    assert not faults


def zoom(tab):
    return float(tab.locator(".scene").get_attribute("data-zoom"))


def pixel_under(tab, x, y):
    tab.mouse.move(x, y)
    return np.array(re.match(r"row (\d+), column (\d+)", tab.locator(".place").inner_text()).groups(), int)


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def column(tab, name):
    """Of the rows that show, in their order."""
    script = """name => { const table = document.querySelector("table.ships");
        const index = [...table.tHead.rows[0].cells].findIndex(cell => cell.textContent.startsWith(name));
        return [...table.tBodies[0].rows].filter(row => !row.hidden)
            .map(row => parseFloat(row.cells[index].textContent)); }"""
    return tab.evaluate(script, name)


def test_two_thousand_ships_stay_small_and_their_marks_thin_out(tab, crowded, record_property):
    start = time.perf_counter()
    tab.goto(crowded[1].as_uri())
    record_property("seconds to open", time.perf_counter() - start)
    assert crowded[1].stat().st_size < 40e6
    assert 20 < tab.locator(".scene a.mark").count() < 150
    assert tab.locator(".scene a.mark").first.inner_text() == "1"
    assert tab.locator(".detail img").count() == 0
    assert "\u00b1" in tab.locator("table.ships tbody tr").first.inner_text()


def test_the_wheel_zooms_about_the_pointer_and_a_drag_moves(tab, crowded):
    tab.goto(crowded[1].as_uri())
    x, y = np.add(middle(tab.locator(".window")), (90, -60))
    before = pixel_under(tab, x, y)
    tab.mouse.wheel(0, -480)
    tab.wait_for_selector(".tile")
    assert zoom(tab) == pytest.approx(4)
    assert pixel_under(tab, x + 1, y) == pytest.approx(before, abs=8)
    tab.evaluate("document.querySelector('[data-layer=ships]').click()")  # so that no mark is in the way
    tab.mouse.down()
    tab.mouse.move(x - 150, y + 100, steps=3)
    tab.mouse.up()
    assert pixel_under(tab, x - 151, y + 100) == pytest.approx(before, abs=8)


@pytest.mark.parametrize("number", [3, CROWD])
def test_a_row_shows_its_ship_in_its_own_pixels(tab, crowded, number):
    tab.goto(crowded[1].as_uri())
    tab.locator("table.ships tbody tr").nth(number - 1).locator("td").nth(3).click()
    ship = crowded[0].ships[number - 1]
    assert tab.locator(".chosen h3").inner_text().startswith(f"Ship {number} ")
    assert tab.locator(".chosen img").count() >= 2
    assert pixel_under(tab, *middle(tab.locator(".mark.current"))) == pytest.approx([ship.row, ship.column], abs=1)
    brightness = """([x, y]) => Math.max(...[...document.querySelectorAll(".patch")].map(patch => {
        const box = patch.getBoundingClientRect(), canvas = new OffscreenCanvas(1, 1).getContext("2d");
        const step = box.width / patch.naturalWidth;
        const row = Math.floor((y - box.top) * patch.naturalHeight / box.height);
        canvas.drawImage(patch, -Math.floor((x - box.left) / step), -row);
        return canvas.getImageData(0, 0, 1, 1).data[0]; }))"""
    tab.evaluate("Promise.all([...document.querySelectorAll('.patch')].map(patch => patch.decode()))")
    assert tab.evaluate(brightness, middle(tab.locator(".mark.current"))) > 200


def test_a_mark_and_an_address_show_their_ships(tab, crowded):
    tab.goto(crowded[1].as_uri() + "#ship77")
    assert tab.locator(".chosen h3").inner_text().startswith("Ship 77 ")
    tab.get_by_text("All", exact=True).click()
    tab.locator(".scene a.mark", has_text=re.compile("^1$")).click()
    assert tab.locator("[aria-current] a").inner_text() == "1"
    tab.locator(".chosen").get_by_text("Play").click()
    first = tab.locator(".chosen output").inner_text()
    tab.wait_for_function("first => document.querySelector('.chosen output').value !== first", arg=first)


def test_the_table_sorts_and_filters(tab, crowded):
    tab.goto(crowded[1].as_uri())
    for sign in -1, 1:
        tab.locator("th button", has_text="Length").click()
        assert (sign * np.diff(column(tab, "Length")) >= 0).all()
    tab.get_by_label("Length (m), at least").fill("300")
    tab.get_by_label("Confidence, at least").fill("0.95")
    tab.get_by_label("Speed (m/s), at most").fill("12.5")
    speeds = (np.hypot(ship.radial_velocity, ship.along_track_velocity) for ship in crowded[0].ships)
    kept = {
        number
        for (number, ship), speed in zip(enumerate(crowded[0].ships, 1), speeds, strict=True)
        if ship.length >= 300 and round(ship.confidence, 3) >= 0.95 and round(speed, 3) <= 12.5
    }
    assert set(column(tab, "Ship")) == kept != set()
    assert set(map(int, tab.locator(".scene a.mark").all_inner_texts())) <= kept


def test_layers(tab, crowded):
    tab.goto(crowded[1].as_uri())
    tab.get_by_label("ships", exact=True).uncheck()
    assert [tab.locator(f".scene {kind}").count() for kind in ("a.mark", ".ghost", ".rejected")] == [0, 1, 0]
    tab.get_by_label("azimuth ghosts").uncheck()
    tab.get_by_label("rejected").check()
    assert tab.locator(".scene .rejected").get_attribute("title") == "</script>: 0.10"
    assert tab.locator("[data-of=water]").is_visible()
    tab.get_by_label("water, as").uncheck()
    assert not tab.locator("[data-of=water]").is_visible()


def test_with_a_keyboard_on_a_narrow_screen(tab, crowded):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(crowded[1].as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    for key in "Tab", "+", "+":
        tab.keyboard.press(key)
    before = pixel_under(tab, *middle(tab.locator(".window")))
    tab.keyboard.press("ArrowRight")
    assert zoom(tab) == 4
    assert pixel_under(tab, *np.add(middle(tab.locator(".window")), 0.5))[1] > before[1] + 100
    for key in "nnnp":
        tab.keyboard.press(key)
    assert tab.locator(".chosen h3").inner_text().startswith("Ship 2 ")
    tab.keyboard.press("0")
    assert zoom(tab) == 1
    tab.locator("table.ships tbody a").nth(4).press("Enter")
    assert tab.locator(".chosen h3").inner_text().startswith("Ship 5 ")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_pointer_gives_latitude_and_longitude(tab, tmp_path):
    echoes = gpusar.sim.staggered(system="long_pulse", even=True)
    scene = gpusar.ships(
        replace(echoes, radar=replace(echoes.radar, altitude=None, near_range=echoes.radar.near_range + 2e4))
    )
    tab.goto(saved(scene, tmp_path / "report.html").as_uri())
    row, column = pixel_under(tab, *np.add(middle(tab.locator(".window")), (40, 70)))
    north, south, east, west = re.search(
        r"([\d.]+).([NS]) ([\d.]+).([EW])", tab.locator(".place").inner_text()
    ).groups()
    shown = float(north) * (1 - 2 * (south == "S")), float(east) * (1 - 2 * (west == "W"))
    right = degrees_at(scene.image, scene.image.azimuth[row], scene.image.range[column])
    assert shown == pytest.approx(right, abs=2e-3)
