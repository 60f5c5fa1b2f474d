import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from helpers.scenes import ORBITAL, noise

import gpusar


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("carrier_frequency", 5.3),
        ("sample_rate", 32.317),
        ("pulse_duration", 8),
        ("chirp_rate", 0),
        ("chirp_rate", -3.4),
        ("chirp_rate", 1e14),
        ("prf", 1.257),
        ("velocity", 7.062),
        ("near_range", 850),
        ("doppler_centroid", 1e6),
        ("doppler_bandwidth", 5000),
        ("look_side", "up"),
        ("pulse_gain_db", [0, np.nan]),
        ("range_compressed", "maybe"),
        ("wavelength", 0.05),
    ],
)
def test_impossible_values_and_wrong_units_are_refused_by_name(key, value):
    with pytest.raises(gpusar.Error, match=key):
        replace(ORBITAL, **{key: value})


def test_a_radar_is_a_frozen_value():
    radar = replace(ORBITAL, pulse_gain_db=[1, 2], prf=np.array([[1257]]))
    assert pickle.loads(pickle.dumps(radar)) == radar != ORBITAL
    assert type(radar.prf) is float
    with pytest.raises(FrozenInstanceError):
        radar.prf = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gpusar.Echoes([[1j]], ORBITAL), "must be an array"),
        (lambda: gpusar.Echoes(noise(0, 3, 4), {"prf": 100}), "Radar"),
        (lambda: gpusar.Echoes(noise(0, 3, 4), ORBITAL, [0, 1]), "2 values for 3 pulses"),
        (lambda: gpusar.Echoes(noise(0, 3, 4), ORBITAL, [0, 1, 1]), "must increase"),
        (lambda: gpusar.Echoes(noise(0, 3, 4), ORBITAL, valid=np.ones((4, 3))), "valid"),
        (lambda: gpusar.Image(noise(0, 3, 4), np.arange(4), np.arange(3)), "does not fit"),
    ],
)
def test_parts_that_do_not_fit_are_refused(make, message):
    with pytest.raises(gpusar.Error, match=message):
        make()
