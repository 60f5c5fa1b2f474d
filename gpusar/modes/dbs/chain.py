"""Dwells -> centroid -> range compression and walk -> Burg extension -> Doppler FFT -> fan mosaic."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex, namespace, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.geometry import range_bandwidth
from gpusar.model.options import added_by
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, lacking, require
from gpusar.modes.dbs import dwells, scan_setup
from gpusar.modes.dbs.ground_mapping import Estimator, ground_map
from gpusar.modes.dbs.options import DbsOptions
from gpusar.modes.dbs.result import GroundMap
from gpusar.stages.echoes.options import EchoOptions

_PLAIN = Estimator("fft")
_PATCH_PIXELS, _PATCH_CELLS = 240, 24


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return lacking(radar, has_times, "velocity", "altitude", "beam_angles_deg", "beam_width_deg")


def dbs(
    echoes: Echoes,
    *,
    method: str | None = None,
    order: int | None = None,
    extension: float | None = None,
    refine: bool | None = None,
    pixel_size: float | None = None,
    extent: Any = None,
    window: str | None = None,
    clean: bool | None = None,
) -> GroundMap:
    """One fan-shaped map of flat ground, from a scan (beams, pulses, samples) of short dwells.

    method: "burg" (the default) extends each dwell before its FFT; "fft" does not; "relax" and "apes" are its rivals.
    order: of Burg's fit (default pulses // 3). extension: the share of a dwell to add at each end (default 0.5).
    refine: True (the default) takes each beam's Doppler centroid from its clutter, where that fills the beam.
    pixel_size: m (default: the finer of the range resolution and half a sharpened cell).
    extent: m: the least and most x, then y, to map (default: all). window: over the chirp's band.
    clean: True (the default) takes bias, interference and foreign pulses out of raw echoes, and warns if it did.
    An option left as None is taken from `echoes.options`.
    """
    expect_echoes("dbs", echoes)
    options = DbsOptions.of(
        echoes.options,
        method=method,
        order=order,
        extension=extension,
        refine=refine,
        pixel_size=pixel_size,
        extent=extent,
        window=window,
        clean=clean,
    )
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    cube = as_complex("data", echoes.data)
    with working_on(cube), np.errstate(invalid="ignore", over="ignore"):  # bad samples are refused further on
        scan, radar = scan_setup.checked(echoes, cube if cube.ndim == 3 else cube[:][None], options)
        estimator, is_measured = scan_setup.estimator_for(scan, options), np.zeros(0, bool)
        if options.refine:
            with stage("centroid", cube):
                scan, is_measured = dwells.with_measured_angles(scan)
        cell = scan.range.mean() * scan.prf / (scan.hertz_per_sine * scan.cube.shape[1])
        step = options.pixel_size or float(f"{min(SPEED_OF_LIGHT / (2 * range_bandwidth(radar)), cell / 4):.3g}")
        x, y = scan_setup.grid(scan, step, options.extent)
        image, brightest = ground_map(scan, estimator, x, y)

        across = cell * _PATCH_CELLS * np.linspace(-0.5, 0.5, _PATCH_PIXELS + 1)
        patch_x, patch_y = x[brightest % len(x)] + across, y[brightest // len(x)] + across
        patches = {each: ground_map(scan, each, patch_x, patch_y)[0] for each in dict.fromkeys([estimator, _PLAIN])}
        return GroundMap(
            image=image,
            x=x,
            y=y,
            patch=namespace(cube).stack([patches[estimator], patches[_PLAIN]]),
            patch_x=patch_x,
            patch_y=patch_y,
            doppler_centroid=scan.centroid,
            measured_beams=int(is_measured.sum()),
            masked_beams=int((~scan.is_usable).sum()),
            masked_gates=int((scan.level == 0).sum()),
            radar=radar,
            options=replace(options, pixel_size=step, order=estimator.order).named(*added_by(DbsOptions, EchoOptions)),
        )
