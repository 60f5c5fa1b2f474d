"""SICD, NISAR and MSTAR: on files that the tests write, and on public ones."""

import io
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import sarkit.wgs84
from helpers import products
from helpers.products import SHIP, as_pairs, l0b, on_the_sea, rslc, scene, sicd, small_image
from helpers.scenes import error, noise

import gpusar
from gpusar.cli.main import main
from gpusar.metrics import contrast, entropy, point_response
from gpusar.stages.echoes.compression import Compressor


def read(content, **keys):
    return gpusar.read(io.BytesIO(content), **keys)


def metres_between(ship, truth):
    places = sarkit.wgs84.geodetic_to_cartesian([[ship.latitude, ship.longitude, truth[2]], truth])
    return np.linalg.norm(places[0] - places[1])


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    ("write", "settings"),
    [
        (sicd, {}),
        (sicd, {"sign": 1, "skew": 3000, "height": 120, "named": True}),
        (sicd, {"plane": True}),
        (rslc, {}),
        (rslc, {"group": "SLC", "skew": -2000}),
    ],
)
def test_a_ship_and_an_l_of_buoys_are_refocused_and_placed(side, write, settings):
    image, places = scene()
    ships = gpusar.ships(read(write(image, side, **settings)), method="rd").ships
    assert len(ships) == 4
    for place in places:
        truth = on_the_sea(*place, side, settings.get("height", 0))
        assert min(metres_between(ship, truth) for ship in ships) < 3  # a cell is 7 m by 9 m
    assert metres_between(ships[0], on_the_sea(*SHIP, side, settings.get("height", 0))) < 3
    assert ships[0].along_track_velocity == pytest.approx(30, abs=0.7)
    assert ships[0].entropy_after < ships[0].entropy_before - 0.5
    # With the window undone, it is the sinc of the whole band on rows of half the spacing.
    assert point_response(ships[0].chip.after).azimuth.width == pytest.approx(0.886 * 2 * 1.25, rel=0.06)


def test_the_devices_agree_on_a_skewed_product_and_pasting_keeps_its_skew(device):
    image = read(sicd(scene()[0], skew=3000))
    result = gpusar.ships(replace(image, data=device.put(image.data)), method="rd", paste=True)
    assert metres_between(result.ships[0], on_the_sea(*SHIP, "right")) < 3
    assert error(device.get(result.image.data)[-200:], image.data[-200:]) < 1e-5


def test_the_command_line_writes_places_and_says_what_it_read(tmp_path, capsys):
    (tmp_path / "<i>.dat").write_bytes(sicd(scene()[0], "left", skew=500))
    assert main(["ships", str(tmp_path / "<i>.dat"), "-o", str(tmp_path), "--device", "cpu", "--set", "method=rd"]) == 0
    assert "Read VV of" in capsys.readouterr().out
    assert "<i>.dat" not in (tmp_path / "report.html").read_text()
    features = json.loads((tmp_path / "ships.geojson").read_text())["features"]
    stored = gpusar.read(tmp_path / "result.h5")
    assert features[0]["geometry"]["coordinates"] == pytest.approx(on_the_sea(*SHIP, "left")[1::-1], abs=5e-5)
    assert gpusar.ships(stored.image).ships == stored.ships

    gpusar.write(tmp_path / "plain.h5", small_image())
    assert main(["ships", str(tmp_path / "plain.h5"), "-o", str(tmp_path), "--device", "cpu"]) == 0
    assert not (tmp_path / "ships.geojson").exists()


def test_every_sicd_pixel_type_decodes():
    image, rng = small_image(), np.random.default_rng(0)
    whole = rng.integers(-32768, 32768, (16, 12)) + 1j * rng.integers(-32768, 32768, (16, 12))
    whole[0, 0] = -32768 - 32768j
    codes, table = rng.integers(256, size=(16, 12)) + 1j * rng.integers(256, size=(16, 12)), np.arange(256) ** 1.5
    polar, turn = ("AMP8I_PHS8I", as_pairs(codes, "u1", ("amp", "phase"))), np.exp(2j * np.pi * codes.imag / 256)
    for settings, expected in (
        ({}, image.data.T),
        ({"pixels": ("RE16I_IM16I", as_pairs(whole, "i2", ("real", "imag")))}, whole),
        ({"pixels": polar}, codes.real * turn),
        ({"pixels": polar, "table": table}, codes.real**1.5 * turn),
    ):
        got = read(sicd(image, **settings)).data
        assert got.dtype == np.complex64
        assert error(got, expected.T) < 1e-6


def test_sicd_versions():
    content = sicd(small_image())
    assert (read(content.replace(b"SICD:1.2.1", b"SICD:1.2.0")).data == small_image().data).all()
    with pytest.raises(gpusar.Error, match=r"version '0.4.1' is not read; these are: 1.1.0, 1.2.0, 1.2.1"):
        read(content.replace(b"SICD:1.2.1", b"SICD:0.4.1"))


def test_a_file_object_whose_descriptor_fails_is_read_and_left_open(tmp_path):
    class Remote(io.BytesIO):
        def fileno(self):
            raise RuntimeError("not local")

    (tmp_path / "image").write_bytes(content := sicd(small_image()))
    by_path, by_object = gpusar.read(tmp_path / "image"), gpusar.read(remote := Remote(content))
    assert (by_path.data == by_object.data).all()
    assert by_path.radar == by_object.radar
    assert not remote.closed


def test_bands_and_polarisations():
    def chosen(stored, **keys):
        image = read(rslc(small_image(), stored=stored), **keys)
        return (
            image.options["band"],
            image.options["polarization"],
            round(abs(image.data[0, 0] / small_image().data[0, 0])),
        )

    assert chosen(["B/HH", "A/VV", "A/HH"]) == ("A", "HH", 3)
    assert chosen(["B/HH", "A/VV"]) == ("A", "VV", 2)
    assert chosen(["B/HH", "A/VV"], polarisation="hh") == chosen(["B/HH", "A/HH"], band="b") == ("B", "HH", 1)
    with pytest.raises(gpusar.Error, match="holds A VV, B HH, not A HH"):
        chosen(["B/HH", "A/VV"], band="A", polarization="HH")
    with pytest.raises(gpusar.Error, match="none to choose"):
        read(sicd(small_image()), polarization="HH")


@pytest.mark.parametrize(("older", "coding"), [(False, "table"), (True, "half"), (False, "single")])
def test_raw_nisar_echoes_need_no_parameters(older, coding):
    echoes = gpusar.sim.points(products.RADAR, (1024, 384), *SHIP, along_track_velocity=15)
    echoes = replace(echoes, data=echoes.data + noise(0, 1024, 384))
    if older:
        echoes = gpusar.sim.restagger(echoes, np.linspace(1.03, 0.97, 12) / 1250)
    stored = read(
        l0b(echoes.data, older=older, coding=coding, times=echoes.times, valid=[[[0, 9999]] * len(echoes.data)])
    )
    assert error(stored.data, echoes.data) < 2e-3
    (ship,) = gpusar.ships(stored, method="rd").ships
    assert metres_between(ship, on_the_sea(*SHIP, "left")) < 3


def test_pulses_without_valid_samples_keep_their_place():
    data, halves = noise(0, 16, 200), np.array([[[0, 90]] * 16, [[100, 200]] * 16])
    halves[:, :3] = 0
    with pytest.warns(UserWarning, match="3 of the 16 pulses have no valid samples"):
        echoes = read(l0b(data, valid=list(halves)))
    data[:3] = data[:, 90:100] = 0
    assert error(echoes.data, data) < 2e-3
    assert (echoes.valid == (data != 0)).all()
    assert echoes.times == pytest.approx(np.arange(16) / 1250, abs=2e-6)
    with pytest.warns(UserWarning, match="blind on every pulse"):
        assert np.isfinite(gpusar.focus(echoes).data).all()
    with pytest.raises(gpusar.Error, match="no pulse has any valid samples"):
        read(l0b(data, valid=list(0 * halves)))


def test_the_baseband_phase_correction_is_applied():
    data, turns = noise(0, 16, 20), np.exp(1j * np.arange(16)).astype("c8")
    assert error(read(l0b(data / turns[:, None], coding="single", turns=turns)).data, data) < 1e-6


def test_the_azimuth_envelope_spans_the_prf():
    hertz = 1250 * np.fft.fftshift(np.fft.fftfreq(256))
    envelope = (0.6 + 0.4 * np.cos(2 * np.pi * hertz / 1000)) * (abs(hertz) < 500)
    weighting = read(rslc(small_image(), weighting=envelope)).formation.weighting
    assert weighting == pytest.approx(0.6 + 0.4 * np.cos(2 * np.pi * np.linspace(-0.5, 0.5, len(weighting))), abs=2e-3)


def test_a_link_inside_a_product_is_not_followed(tmp_path):
    (tmp_path / "other.h5").write_bytes(content := rslc(small_image()))
    with h5py.File(stream := io.BytesIO(content), "r+") as file:
        del file["science/LSAR/RSLC/swaths"]
        file["science/LSAR/RSLC/swaths"] = h5py.ExternalLink(tmp_path / "other.h5", "science/LSAR/RSLC/swaths")
    with pytest.raises(gpusar.Error, match="holds no samples"):
        gpusar.read(stream)


def test_an_mstar_chip_is_turned_to_our_axes():
    data = noise(0, 6, 9)
    assert error(read(products.mstar(data)).data, data[::-1].T) < 1e-6


@pytest.mark.parametrize("write", [sicd, rslc, lambda image: l0b(image.data), lambda image: products.mstar(image.data)])
def test_a_truncated_product(write):
    content = write(small_image())
    with pytest.raises(gpusar.Error, match="truncated"):
        read(content[: len(content) * 3 // 4])


@pytest.mark.parametrize(
    ("name", "figures", "peak"),
    [
        ("BMP2_HB03787.000", (8.791, 2.767), (0.6141, 61, 127 - 59)),
        ("BMP2_HB03787.001", (8.664, 3.458), (0.7234, 48, 127 - 58)),
        ("BMP2_HB03787.002", (8.576, 4.208), (0.9367, 62, 127 - 65)),
        ("REE_RSLC_out17.h5", (1.761, 78.43), (15.547, 64, 64)),
        ("cropped_sicd_110.nitf", (2.924, 0.791), (123.44, 4, 2)),
        ("SanAnd_129.h5", (9.301, 2.460), None),
        ("SanAnd_138.h5", (9.835, 2.977), None),
        ("REE_L0B_ECHO_DATA.h5", (13.243, 1.150), None),
        ("Yak42.mat", (8.458, 5.68), None),
        ("ipix_hi.npy", (None, 1.466), None),
    ],
)
def test_public_files(recordings, capsys, name, figures, peak):
    data = gpusar.read(recordings / name).data
    assert (entropy(data), contrast(data)) == pytest.approx((figures[0] or entropy(data), figures[1]), rel=1e-3)
    if peak:
        assert (np.abs(data).max(), *np.unravel_index(np.abs(data).argmax(), data.shape)) == pytest.approx(
            peak, rel=1e-4
        )
    assert main(["info", str(recordings / name)]) == 0
    assert "modes" in capsys.readouterr().out


def test_the_public_point_target_and_second_band(recordings):
    response = point_response(gpusar.read(recordings / "REE_RSLC_out17.h5").data)
    assert [cut.width for cut in response] == pytest.approx([1.305, 1.156], abs=0.01)
    assert [*response.azimuth[2:], *response.range[2:]] == pytest.approx([-17.8, -15.9, -16.6, -13.8], abs=0.2)
    assert gpusar.read(recordings / "SanAnd_129.h5", band="B").data.shape == (150, 50)


def test_the_public_raw_file_has_its_25_targets(recordings):
    from scipy.signal import find_peaks

    echoes = gpusar.read(recordings / "REE_L0B_ECHO_DATA.h5")
    padded = np.pad(echoes.data, ((0, 0), (0, 149)))
    compressed = Compressor.matched(echoes.radar, padded.shape[1], "none")(padded)
    profile = (np.abs(compressed) ** 2).mean(axis=0)
    peaks = find_peaks(profile, height=0.02 * profile.max(), distance=60)[0].tolist()
    assert (entropy(compressed), contrast(compressed)) == pytest.approx((9.592, 13.32), rel=2e-3)
    assert (len(peaks), peaks[:4], peaks[-1]) == (25, [17, 212, 412, 617], 6438)
    with pytest.warns(UserWarning, match="312 range samples"):
        assert sorted(ship.column for ship in gpusar.ships(echoes, method="rd").ships) == pytest.approx(peaks, abs=1)


@pytest.mark.parametrize("haste", [0.4, 3])
def test_a_steered_beam_shifts_a_spectrum_by_a_part_of_the_doppler(haste):
    """Its footprint moves `haste` times as fast as a fixed beam's, in sliding spotlight and in TOPS."""
    image, rng = small_image(1024, 96), np.random.default_rng(0)
    radar, radial = image.radar, 2 * haste
    wavelength, hertz = 299_792_458 / radar.carrier_frequency, np.fft.fftfreq(1024, 1 / radar.prf)[:, None]
    band, rate = 0.4 * radar.prf, 2 * radar.velocity**2 / (wavelength * image.range.mean())

    def lit(shift):
        return (
            np.sinc((hertz + shift) / band) ** 2
            * (abs(hertz) < band)
            * np.interp(hertz / radar.doppler_bandwidth, np.linspace(-0.5, 0.5, 64), products.HAMMING)
        )

    point = np.exp(-2j * np.pi * hertz * 512 / radar.prf) * lit(2 * radial / wavelength / haste) * (np.arange(96) == 48)
    sea = np.fft.fft(rng.standard_normal((1024, 192)).view(complex), axis=0) * lit(0)
    image = replace(image, data=np.fft.ifft(sea + 1000 * point, axis=0).astype("c8"))
    content = sicd(image, skew=rate * (1 - 1 / haste), mode="DYNAMIC STRIPMAP")
    (ship,) = gpusar.ships(gpusar.read(io.BytesIO(content))).ships
    assert ship.radial_velocity == pytest.approx(radial, rel=0.1)
