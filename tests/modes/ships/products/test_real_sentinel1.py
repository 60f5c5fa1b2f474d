"""Real annotation, with simulated ships or with the real pixels of the Azores."""

import zipfile

import numpy as np
import pytest
import sarkit.wgs84
import tifffile
from helpers.sentinel1.painting import Boat, Swath, has_its_speed, nearest
from helpers.sentinel1.writing import blank

import gpusar
from gpusar.cli.main import main
from gpusar.model.ground import position
from gpusar.modes.ships.geolocation import as_searched
from gpusar.modes.ships.products.overview import outline

pytestmark = pytest.mark.filterwarnings("ignore:the product lacks")
PRODUCTS = "DAA1", "EFA4", "8152", "6001", "5371", "3768", "BB15"


@pytest.fixture
def archive(recordings):
    return lambda ending: next((recordings / "sentinel1" / "safe").glob(f"*{ending}.zip"))


def annotations(path):
    """The text of each, by its name."""
    with zipfile.ZipFile(path) as file:
        names = {name: name.split("/") for name in sorted(file.namelist()) if name.endswith(".xml")}
        return {parts[-1][:-4]: file.read(name).decode() for name, parts in names.items() if parts[-2] == "annotation"}


@pytest.mark.parametrize("ending", PRODUCTS)
def test_places_meet_the_products_own_grid(archive, tmp_path, ending):
    assert main(["info", str(archive(ending))]) == 0
    name, xml = next(iter(annotations(archive(ending)).items()))
    points = blank(tmp_path, name, xml)[0].root.findall(".//geolocationGridPoint")
    names, apart = ("line", "pixel", "latitude", "longitude", "height"), []
    for point in [*points[:: len(points) // 8], points[-1]]:
        row, column, *truth = (float(point.findtext(name)) for name in names)
        product = gpusar.read(tmp_path, sea_height=truth[2])
        found = position(outline(product, None), *product.channels[0].place(row, column, int(row)))
        apart.append(np.linalg.norm(found - sarkit.wgs84.geodetic_to_cartesian(truth)))
    assert max(apart) < 3


def with_sea_round(boats, folder, name, xml, rng):
    """Returns how many times they were painted."""
    (swath, pixels), count = blank(folder, name, xml), 0
    for boat in boats:
        time, column, _ = seen = swath.seen(boat)
        columns = slice(max(int(column) - 700, 0), min(int(column) + 700, swath.shape[1]))
        for burst, start in enumerate(swath.starts):
            line, top = int((time - start) / swath.interval), burst * swath.lines
            if 0 < line < swath.lines and 0 < column < swath.shape[1]:
                rows = slice(top + max(line - 400, 0), top + min(line + 400, swath.lines))
                sea = swath.speckle((rows.stop - rows.start, columns.stop - columns.start), rng)
                swath.paint(pixels, sea, rows, columns, [(boat, seen)])
                count += 1
    return count


@pytest.mark.parametrize("ending", ["DAA1", "8152", "6001", "5371"])
def test_simulated_ships_are_listed_once_in_their_places(archive, tmp_path, ending):
    texts = annotations(archive(ending))
    texts = {name: xml for name, xml in texts.items() if "-vh-" not in name and "-hv-" not in name} or texts
    first, rng = Swath(next(iter(texts.values()))), np.random.default_rng(3)
    height, width = first.lines if first.bursts else first.shape[0] // 9, first.shape[1]
    # In the middle of a burst, in two bursts, in two swaths and in all four.
    places = [(1.5, 0.3, 6), (2.945, 0.6, -3), (4.5, 0.975, 0), (6.945, 0.975, 4), (7.3, 0.1, -8)]
    length = 250 if ending == "8152" else 120
    boats = [
        Boat(*first.degrees(down * height, across * width), radial / 2 * first.is_complex, length)
        for down, across, radial in places
    ]
    painted = sum(with_sea_round(boats, tmp_path, name, xml, rng) for name, xml in texts.items())
    assert painted >= len(boats) + 2 * bool(first.bursts) + 2 * (ending == "DAA1")
    ships = gpusar.ships(gpusar.read(tmp_path, sea_height=0), coastline="none").ships
    assert len(ships) == len(boats)
    listed, apart = zip(*(nearest(ships, first.shown_at(boat)) for boat in boats), strict=True)
    assert max(apart) < 15
    # One ship in twenty lies beyond two true errors. `test_radial_speeds_and_their_errors` holds that share.
    assert not first.is_complex or sum(map(has_its_speed, listed, boats)) >= len(boats) - 1


@pytest.fixture
def azores(recordings, tmp_path):
    (xml,), (tiff,) = ((recordings / "sentinel1" / "azores").glob(pattern) for pattern in ("*.xml", "*.tiff"))
    _, pixels = blank(tmp_path, xml.stem, xml.read_text())
    pixels[9799:, 10999:][:601, :1401] = tifffile.imread(tiff).view("f4").reshape(601, 1401, 2)
    return gpusar.read(tmp_path)


def test_deramping_makes_real_land_coherent(azores):
    (channel,), rows, columns = azores.channels, slice(9799, 10400), slice(10999, 12400)
    with channel.strips() as read:
        stored = read(rows)[:, columns]
    image = channel.image((stored["real"] + 1j * stored["imag"]).astype("c8"), rows, columns)
    before, after = (
        abs(np.vdot(one.data[:250], one.data[1:251]) / np.vdot(one.data[:250], one.data[:250]))
        for one in (image, as_searched(image))
    )
    assert before < 0.15 and after >= 0.63


def test_the_azores_have_ghosts_and_no_ship(azores, recordings):
    found = gpusar.ships(azores, geoid=recordings / "sentinel1" / "egm96_15.gtx")
    assert found.ships == []
    assert found.image.radar.sea_height == pytest.approx(58, abs=1.5)
    assert 0.2 < found.water.sum() * found.image.data.size / found.water.size / np.count_nonzero(found.image.data) < 0.7
