import numpy as np
import pytest

import gpusar
from gpusar import sim


@pytest.mark.parametrize(
    ("wind", "swell", "full", "grid"),
    [(5, 0, 0.735, 0.106), (10, 0, 2.939, 2.515), (15, 0, 6.613, 6.375), (5, 1, 1.241, 1.006), (15, 3, 7.261, 7.046)],
)
def test_v0_wave_heights(wind, swell, full, grid):
    surface = sim.Sea(wind=wind, swell_height=swell).surface()
    assert (surface.full_hs, surface.grid_hs) == pytest.approx((full, grid), rel=0.02)
    assert 4 * surface.height.std() == pytest.approx(grid, rel=0.04)


def test_from_above_the_water_recedes_as_fast_as_it_falls(device):
    before, now, after = (
        sim.Sea(swell_height=1).surface(64, 1024, incidence=0, time=time, device=device.name)
        for time in (-0.01, 0, 0.01)
    )
    assert device.get(now.velocity) == pytest.approx(device.get(before.height - after.height) / 0.02, abs=2e-3)
    assert device.get(now.height) == pytest.approx(sim.Sea(swell_height=1).surface(64, 1024).height, abs=1e-4)


def test_crests_move_with_the_waves_and_swell_keeps_its_height_on_a_small_square():
    surface = sim.Sea(wind=1, swell_height=2, direction=np.pi / 2).surface(64, 800, incidence=np.pi / 2)
    assert np.corrcoef(surface.height.ravel(), surface.velocity.ravel())[0, 1] > 0.95
    assert surface.grid_hs == pytest.approx(2, rel=0.02)


def texture(echoes):
    """The contrast of the image after speckle is averaged out."""
    strength = np.abs(gpusar.focus(echoes).data[256:-256, :256]) ** 2
    blocks = strength[: len(strength) // 32 * 32].reshape(-1, 32, 16, 16).mean(axis=(1, 3))
    return np.subtract(*np.percentile(blocks, [75, 25])) / np.median(blocks)


SCENES = {
    "stacked": lambda sea: (lambda e: gpusar.Echoes(e.data[0], e.radar))(
        sim.stacked([], shape=(2, 1024, 768), offsets=[0], noise_db=None, sea_db=0, sea=sea)
    ),
    "coast": lambda sea: sim.coast(sea=sea),
}


@pytest.mark.parametrize("name", ["stacked", pytest.param("coast", marks=pytest.mark.slow)])
def test_waves_bunch_the_clutter_of_other_simulators(name):
    still, moving = (SCENES[name](sea) for sea in (None, sim.Sea(wind=4, swell_height=2, direction=0)))
    assert np.linalg.norm(moving.data) == pytest.approx(np.linalg.norm(still.data), rel=0.05)
    assert texture(moving) > 1.3 * texture(still)


@pytest.mark.slow
def test_waves_widen_the_doppler_of_a_satellites_clutter():
    def coherence(sea):
        data = sim.staggered([], system="long_pulse", samples=400, noise_db=None, sea_db=0, sea=sea, even=True).data
        return abs(np.vdot(data[:-1], data[1:])) / np.linalg.norm(data) ** 2

    assert 0.5 * coherence(None) < coherence(sim.Sea(wind=25)) < 0.995 * coherence(None)
