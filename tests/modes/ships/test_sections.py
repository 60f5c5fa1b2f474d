"""Ships of a scene that is never in memory whole."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.runs import budget, calls_of, run
from helpers.scenes import ORBITAL, at_sea, error

import gpusar
from gpusar.modes.ships import findings, in_sections

RADAR, SHAPE = replace(ORBITAL, antenna_length=15, pulse_duration=2e-6, chirp_rate=-1.35e13), (12_000, 192)
SMALL = budget(0.9 * 8 * SHAPE[0] * SHAPE[1])
pytestmark = pytest.mark.filterwarnings("ignore:in so little memory")


@pytest.fixture
def sections(monkeypatch):
    """The rows that each one owns."""
    owned, searched = [], in_sections._searched
    monkeypatch.setattr(
        in_sections, "_searched", lambda image, own, *rest: owned.append(own) or searched(image, own, *rest)
    )
    return owned


def fleet(pulses=(1000, 3500, 6100, 9000, 11_000), **motion):
    return at_sea(RADAR, SHAPE, np.array(pulses), 30 + 20 * (np.arange(len(pulses)) % 4), 40, **motion)


def assert_same_ships(found, expected):
    found, expected = (sorted(scene.ships, key=lambda ship: ship.row) for scene in (found, expected))
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert (one.row, one.column) == pytest.approx((other.row, other.column), abs=1)
        assert one.entropy_after == pytest.approx(other.entropy_after, abs=0.15)
        assert np.abs(one.chip.after).max() == pytest.approx(np.abs(other.chip.after).max(), rel=0.05)


def test_sections_list_the_ships_of_the_whole(tmp_path, sections):
    echoes = fleet(along_track_velocity=15)
    whole, found = gpusar.ships(echoes), run("ships", echoes, tmp_path, *SMALL)
    assert len(sections) > 1
    assert len(whole.ships) == 5
    assert_same_ships(found, whole)
    assert error(found.image.data, whole.image.data) < 1e-2


def test_on_a_gpu(tmp_path, emulator, sections):
    echoes = fleet()
    found = run("ships", echoes, tmp_path, *budget(1.4 * echoes.data.nbytes), device="cuda")
    assert len(sections) > 1
    assert_same_ships(found, gpusar.ships(echoes))


@pytest.mark.parametrize("offset", [-9, -0.5, 0, 4])
def test_a_ship_on_a_seam_is_listed_once(tmp_path, sections, offset):
    first = run("ships", fleet([6000]), tmp_path, *SMALL)
    seams = np.array([own.start for own in sections[1:]])
    found = run("ships", fleet(seams + offset + 6000 - first.ships[0].row, along_track_velocity=20), tmp_path, *SMALL)
    assert sorted(ship.row for ship in found.ships) == pytest.approx(seams + offset, abs=2)


def test_a_stored_image_with_its_chips_pasted(tmp_path, sections):
    image = replace(gpusar.focus(fleet(along_track_velocity=30)), options={"paste": True, "window": "kaiser"})
    whole, found = gpusar.ships(image), run("ships", image, tmp_path, *SMALL)
    assert len(sections) > 1
    assert_same_ships(found, whole)
    assert error(found.image.data, whole.image.data) < 0.2 * error(image.data, whole.image.data)


def test_each_staggered_ship_has_its_second_pass(tmp_path, sections, monkeypatch):
    echoes = gpusar.sim.restagger(fleet(radial_velocity=4), np.linspace(1.05, 0.95, 16) / RADAR.prf)
    whole, passes = gpusar.ships(echoes), calls_of(monkeypatch, findings, "second_pass")
    assert_same_ships(run("ships", echoes, tmp_path, *budget(1.4 * echoes.data.nbytes)), whole)
    assert sum(len(chips.boxes) for chips, _ in passes) >= 5  # two sections may both take one near a seam
    assert len(passes) > 1
