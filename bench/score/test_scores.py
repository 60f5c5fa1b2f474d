"""The ship search with its defaults, on the pictures that its weights were not fitted to."""

from collections import Counter, defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

import examples
import gpusar


def pairs(found, ships):
    """A listed ship is right if it lies in a labelled box, and a box takes one."""
    places = np.reshape([(ship.row, ship.column) for ship in found], (-1, 1, 2))
    boxes = np.reshape([ship["box"] for ship in ships], (1, -1, 4))
    is_inside = ((places >= boxes[..., :2]) & (places <= boxes[..., 2:])).all(axis=2)
    distance = np.linalg.norm(places - (boxes[..., :2] + boxes[..., 2:]) / 2, axis=2)
    chosen = zip(*linear_sum_assignment(np.where(is_inside, distance, 1e9)), strict=True)
    return [(found[i], ships[j]) for i, j in chosen if is_inside[i, j]]


def test_held_out_pictures(score, recordings):
    labelled, listed, right = Counter(), Counter(), defaultdict(list)
    for example in examples.pictures(recordings, held_out=True):
        found = gpusar.ships(example.image).ships
        labelled[example.group] += len(example.ships)
        listed[example.group] += len(found)
        right[example.group] += pairs(found, example.ships)

    for group, least in ("ssdd offshore", 0.95), ("ssdd inshore", 0.70):
        hits, detail = len(right[group]), f"{len(right[group])} of {labelled[group]} ships, {listed[group]} listed"
        score(f"{group}, F1 %", 200 * hits / (labelled[group] + listed[group]), at_least=100 * least, detail=detail)
    for group, most in ("grd", 15), ("slc", 20):
        sized = [(ours, truth) for ours, truth in right[group] if "length" in truth]
        lengths = [abs(ours.length / truth["length"] - 1) for ours, truth in sized]
        widths = [abs(ours.width / truth["width"] - 1) for ours, truth in sized]
        axes = [abs((ours.axis_deg - truth["axis"] + 90) % 180 - 90) for ours, truth in sized]
        detail = f"{len(right[group])} of {labelled[group]} ships"
        score(f"{group}, recall %", 100 * len(right[group]) / labelled[group], at_least=95, detail=detail)
        score(f"{group}, median length error %", 100 * np.median(lengths), at_most=most)
        score(f"{group}, median width error %", 100 * np.median(widths))
        score(f"{group}, median axis error, degrees", np.median(axes), at_most=8)
