"""K-distributed clutter: speckle whose mean power is itself random, with a gamma distribution of some shape.

A shape of 1 is a spiky sea, and an infinite one is plain speckle. Powers are over their mean.
"""

import math

import numpy as np

PROBE = math.log(100)  # the power that plain speckle exceeds once in 100, at which a shape is fitted
SPIKIEST, _PLAINEST = 0.2, 200.0


def exceedance(power: float, shape: float, looks: float = 1.0) -> float:
    """How often the mean of `looks` speckle samples on one texture exceeds `power`."""
    from scipy.special import gammaincc, gammaln

    if shape == math.inf:
        return float(gammaincc(looks, looks * power))
    logs = np.linspace(-12, 8, 4001)
    density = np.exp(shape * (logs - np.exp(logs) + math.log(shape)) - gammaln(shape))
    return float(density @ gammaincc(looks, looks * power * np.exp(-logs)) * (logs[1] - logs[0]))


def threshold(pfa: float, shape: float, looks: float = 1.0) -> float:
    from scipy.special import gammainccinv

    plain = float(gammainccinv(looks, pfa)) / looks
    if shape == math.inf:
        return plain
    from scipy.optimize import brentq  # slow to import, and a plain sea needs none

    return math.exp(brentq(lambda level: exceedance(math.exp(level), shape, looks) / pfa - 1, -60, 14, xtol=1e-6))


def fitted_shape(share: float, power: float = PROBE) -> float:
    """From the share of the samples that exceed `power`. Unlike a moment, that hardly feels a few bright targets."""
    from scipy.optimize import brentq

    if share <= exceedance(power, _PLAINEST):
        return math.inf
    if share >= exceedance(power, SPIKIEST):
        return SPIKIEST
    return float(brentq(lambda shape: exceedance(power, shape) - share, SPIKIEST, _PLAINEST, xtol=1e-4))
