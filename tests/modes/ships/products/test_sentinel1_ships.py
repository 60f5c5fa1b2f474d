"""Ships in small Sentinel-1 products of our own."""

import json
from datetime import datetime

import numpy as np
import pytest
import rasterio
import rasterio.transform
import shapely
from helpers.runs import budget, run
from helpers.sentinel1.annotations import START, annotation
from helpers.sentinel1.painting import Boat, Swath, has_its_speed, nearest
from helpers.sentinel1.writing import add, zipped

import gpusar
from gpusar.cli.main import main
from gpusar.stages.earth import polygons

pytestmark = pytest.mark.filterwarnings("ignore:the product lacks")
LEVEL = {"sea_height": 0}
BURSTS = {name: annotation("SLC", name, "VV", 600, 1400, 2) for name in ("IW1", "IW2", "IW3")}
DETECTED = annotation("GRD", "IW", "VV", 1000, 1200)


def boats_at(xml, *described):
    swath = Swath(xml)
    return [Boat(*swath.degrees(row, column), *rest) for row, column, *rest in described]


def assert_listed_once(ships, boats, xml):
    assert len(ships) == len(boats)
    for boat in boats:
        ship, apart = nearest(ships, Swath(xml).shown_at(boat))
        assert apart < 15
        assert not Swath(xml).is_complex or has_its_speed(ship, boat)


@pytest.fixture(scope="module")
def tops(tmp_path_factory):
    """Alone, in two bursts, in two swaths, in all four, and in the last swath."""
    places = (200, 300, 5), (530, 600, 0), (300, 1300, -4), (540, 1290, 2), (900, 3200, -8)
    boats, folder = boats_at(BURSTS["IW1"], *places), tmp_path_factory.mktemp("tops") / "S1C_IW_SLC.SAFE"
    for seed, (name, xml) in enumerate(BURSTS.items()):
        add(folder, f"{name}-vv".lower(), xml, boats, seed)
    return folder, boats


@pytest.fixture(scope="module")
def detected(tmp_path_factory):
    """The last boat shows only in the cross-polarised channel."""
    boats = boats_at(DETECTED, (200, 300), (500, 610), (820, 950), (800, 200))
    folder = tmp_path_factory.mktemp("detected") / "S1C_IW_GRDH.SAFE"
    add(folder, "iw-vv", DETECTED, boats[:3])
    add(folder, "iw-vh", annotation("GRD", "IW", "VH", 1000, 1200), boats[1:], 1)
    return folder, boats


def test_each_ship_is_listed_once_across_bursts_and_swaths(tops):
    found = gpusar.ships(gpusar.read(tops[0], **LEVEL))
    assert_listed_once(found.ships, tops[1], BURSTS["IW1"])
    assert all(ship.along_track_velocity is None and not len(ship.chip.frames) for ship in found.ships)
    assert [ship.length for ship in found.ships] == pytest.approx([120] * 5, rel=0.25)


def test_radial_speeds_and_their_errors(tmp_path):
    xml, rng = annotation("SLC", "IW3", "VV", 1500, 6000, 1), np.random.default_rng(7)
    places = zip(rng.uniform(200, 1300, 70), np.linspace(200, 5800, 70), strict=True)
    boats = boats_at(xml, *((*place, *rng.uniform([-9, 60, 0, 22], [9, 250, np.pi, 30])) for place in places))
    swath, _ = add(tmp_path, "iw3-vv", xml, boats)
    ships = gpusar.ships(gpusar.read(tmp_path, **LEVEL)).ships
    listed = [nearest(ships, swath.shown_at(boat))[0] for boat in boats]
    speeds, errors = np.array([(ship.radial_velocity, ship.radial_velocity_error) for ship in listed]).T
    assert np.polyfit([boat.radial for boat in boats], speeds, 1, w=1 / errors)[0] == pytest.approx(1, abs=0.07)
    assert np.mean(list(map(has_its_speed, listed, boats))) >= 0.9
    assert np.median(errors) < 1


def test_a_swath_on_either_device(tops, device):
    found = gpusar.ships(gpusar.read(tops[0], swath="iw3", **LEVEL).to(device.name))
    assert_listed_once(found.ships, tops[1][-1:], BURSTS["IW1"])


def test_a_stripmap_gives_both_speeds_and_a_film(tmp_path):
    xml = annotation("SLC", "S3", "VV", 2048, 768)
    (boat,) = boats_at(xml, (1000, 400, 4.0, 120, 0.5, 26, 9.0))
    add(tmp_path, "s3-vv", xml, [boat])
    (ship,) = gpusar.ships(gpusar.read(tmp_path, **LEVEL)).ships
    assert_listed_once([ship], [boat], xml)
    assert ship.along_track_velocity == pytest.approx(9, abs=max(1, 2 * ship.along_track_velocity_error))
    assert len(ship.chip.frames)


def test_both_polarizations_are_searched_unless_one_is_chosen(detected, device):
    folder, boats = detected
    assert_listed_once(gpusar.ships(gpusar.read(folder, **LEVEL).to(device.name)).ships, boats, DETECTED)
    assert_listed_once(gpusar.ships(gpusar.read(folder, polarization="vv", **LEVEL)).ships, boats[:3], DETECTED)


def test_an_area_and_a_swath_choose_a_part(detected):
    folder, boats = detected
    area = np.tile(boats[1][1::-1], 2) + np.array([-1, -1, 1, 1]) * 0.01
    assert_listed_once(gpusar.ships(gpusar.read(folder, area=area, **LEVEL)).ships, boats[1:2], DETECTED)
    assert_listed_once(gpusar.ships(gpusar.read(folder, swath="IW3", **LEVEL)).ships, boats[2:3], DETECTED)
    with pytest.raises(gpusar.Error, match="lies outside the scene, which is within"):
        gpusar.ships(gpusar.read(folder, area=[100, 0, 101, 1]))


def test_small_tiles_find_the_same_ships(detected, tmp_path):
    found = run("ships", detected[0], tmp_path, "--set", "sea_height=0", *budget(30e6))
    assert_listed_once(found.ships, detected[1], DETECTED)


def test_a_faint_border_is_no_data(tmp_path):
    boats = boats_at(DETECTED, (300, 260), (700, 960))
    _, pixels = add(tmp_path, "iw-vv", DETECTED, boats)
    for border in pixels[:, :160], pixels[:, -160:]:
        border[...] = 1 + border // 20
    found = gpusar.ships(gpusar.read(tmp_path, **LEVEL))
    assert_listed_once(found.ships, boats, DETECTED)
    assert not found.image.data[:, :35].any() and not found.image.data[:, -35:].any()


def test_a_ghost_in_a_detected_image_is_not_a_ship(tmp_path):
    swath, (source,) = Swath(DETECTED), boats_at(DETECTED, (200, 300, 0, 120, 0.5, 46))
    later = 1717.1 / -swath.seen(source)[2] / swath.interval
    add(tmp_path, "iw-vv", DETECTED, [source, *boats_at(DETECTED, (200 + later, 298, 0, 120, 0.5, 17))])
    found = gpusar.ships(gpusar.read(tmp_path, **LEVEL))
    assert_listed_once(found.ships, [source], DETECTED)
    assert len(found.ghosts) == 1


@pytest.mark.parametrize("kind", ["tops", "detected"])
def test_from_a_zip_to_a_gis(kind, request, tmp_path):
    folder, boats = request.getfixturevalue(kind)
    (tmp_path / "product.zip").write_bytes(zipped(folder))
    assert (
        main(["ships", str(tmp_path / "product.zip"), "-o", str(tmp_path), "--device", "cpu", "--set", "geoid=none"])
        == 0
    )
    features = json.loads((tmp_path / "ships.geojson").read_text())["features"]
    with rasterio.open(tmp_path / "scene.tif") as file:
        pixels, (ties, system) = file.read(1), file.gcps
    assert (len(features), system.to_epsg()) == (len(boats), 4326)
    with rasterio.transform.GCPTransformer(ties) as places:
        under = [pixels[places.rowcol(*one["geometry"]["coordinates"][:2])] for one in features]
    assert sum(value > 2 * np.median(pixels[pixels > 0]) for value in under) == len(boats) - (kind == "detected")
    for facts in (one["properties"] for one in features):
        assert 0 < (datetime.fromisoformat(facts["time"]).replace(tzinfo=None) - START).total_seconds() < 2.3
        assert facts["confidence"] > 0.5 and facts["length"] > facts["width"] > 0
    notes = " ".join(json.loads((tmp_path / "summary.json").read_text())["notes"])
    assert "m off: give geoid or sea_height" in notes
    assert ("too briefly" if kind == "tops" else "no phase") in notes
    assert gpusar.read(tmp_path / "result.h5").image.data.shape == pixels.shape


def test_no_scene_keeps_all_but_the_pixels(detected, tmp_path, capsys):
    found = run("ships", detected[0], tmp_path, "--no-scene")
    stored = tmp_path / "out" / "result.h5"
    assert (len(found.ships), found.image.has_pixels) == (4, False)
    assert stored.stat().st_size < (tmp_path / "out" / "scene.tif").stat().st_size / 2
    assert main(["ships", str(stored), "-o", str(tmp_path / "again")]) != 0
    assert "written with --no-scene" in capsys.readouterr().err
    assert main(["focus", str(stored), "-o", str(tmp_path / "again"), "--no-scene"]) != 0
    assert "would leave nothing" in capsys.readouterr().err


def gtx(path, heights, south=40.0, west=-20.0, step=10.0):
    header = np.array([south, west, step, step], ">f8").tobytes() + np.array(np.shape(heights), ">i4").tobytes()
    path.write_bytes(header + np.array(heights, ">f4").tobytes())
    return path


def test_the_geoid_raises_the_sea(detected, tmp_path):
    folder, boats = detected
    raised = gpusar.ships(gpusar.read(folder), geoid=gtx(tmp_path / "sea.gtx", np.full((3, 4), 50))).ships
    stated = gpusar.ships(gpusar.read(folder, sea_height=50)).ships
    assert max(nearest(stated, (ship.latitude, ship.longitude))[1] for ship in raised) < 0.1
    assert nearest(raised, boats[0][:2])[1] == pytest.approx(50 / np.tan(np.radians(37)), abs=10)
    with pytest.raises(gpusar.Error, match="does not cover the scene"):
        gpusar.ships(gpusar.read(folder), geoid=gtx(tmp_path / "sea.gtx", np.zeros((2, 2)), south=0))
    with pytest.raises(gpusar.Error, match="not a whole GTX grid"):
        gpusar.ships(gpusar.read(folder), geoid=folder / "manifest.safe")


def land_over(path, *corners):
    ring = [Swath(DETECTED).degrees(*corner)[::-1] for corner in corners]
    path.write_text(json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}))
    return path


def test_a_coastline_tells_a_rock_from_a_ship(detected, tmp_path):
    folder, boats = detected
    rock = land_over(tmp_path / "rock.json", (192, 292), (192, 308), (208, 308), (208, 292))
    found = gpusar.ships(gpusar.read(folder, **LEVEL), coastline=rock)
    assert_listed_once(found.ships, boats[1:], DETECTED)
    assert 0 < found.charted_land.mean() < 0.01


def test_open_street_maps_polygons_are_clipped_and_credited(detected, tmp_path, monkeypatch):
    folder, boats = detected
    world = np.array([shapely.Point(boats[0][1::-1]).buffer(0.001), shapely.box(-5.9, 30, 20, 60)])
    monkeypatch.setattr(polygons, "has_open_street_map", lambda: True)
    monkeypatch.setattr(polygons, "_of_the_world", lambda: (world, shapely.bounds(world)))
    assert main(["ships", str(folder), "-o", str(tmp_path), "--device", "cpu", "--set", "sea_height=0"]) == 0
    assert_listed_once(gpusar.read(tmp_path / "result.h5").ships, boats[1:], DETECTED)
    assert "OpenStreetMap contributors" in (tmp_path / "report.html").read_text()


def test_the_image_has_the_last_word_on_a_lake(detected, tmp_path):
    everything = land_over(tmp_path / "land.json", (0, -500), (0, 2000), (999, 2000), (999, -500))
    found = gpusar.ships(gpusar.read(detected[0], **LEVEL), coastline=everything)
    assert_listed_once(found.ships, detected[1], DETECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not GeoJSON"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "give polygons of land"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 4e6], [6e5, 4e6], [5e5, 5e6]]]}', "in degrees"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygon"),
    ],
)
def test_a_coastline_that_is_none(detected, tmp_path, text, message):
    (tmp_path / "coast.json").write_text(text)
    with pytest.raises(gpusar.Error, match=message):
        gpusar.ships(gpusar.read(detected[0]), coastline=tmp_path / "coast.json")


def test_a_batch_takes_a_folder_as_one_input(detected, tmp_path):
    assert main(["batch", "ships", str(detected[0].parent), "-o", str(tmp_path), "--workers", "1", "--no-report"]) == 0
    (places,) = tmp_path.glob("*/ships.geojson")
    assert len(json.loads(places.read_text())["features"]) == 4
