"""Redraw the figures of Zhang and Jiang's paper on elevation beamforming, from our own simulations. Needs Matplotlib.

python examples/elevation.py OUTPUT_FOLDER
"""

import numpy as np
from figures import output_folder, panels, save, show
from matplotlib.figure import Figure

import gpusar
from gpusar import sim

CHANNELS, PRF = 32, 384.0
RNG = np.random.default_rng(0)


def steering(degrees: np.ndarray, channels: int = CHANNELS) -> np.ndarray:
    return np.exp(1j * np.pi * np.multiply.outer(np.arange(channels), np.sin(np.radians(degrees))))


def noise(*shape: int) -> np.ndarray:
    return RNG.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


def decibels(amplitude: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.abs(amplitude) / np.abs(amplitude).max() + 1e-9)


def angles() -> Figure:
    figure, (spectrum, track) = panels(2, "Fig. 4: Capon's angles")
    grid, cube = np.arange(-60, 60, 0.02), steering([-20, 0, 30]) @ noise(3, 256) * 10**0.5 + noise(CHANNELS, 256)
    spectrum.plot(grid, decibels(gpusar.capon(cube[..., None], steering(grid))[:, 0] ** 0.5))
    spectrum.set(xlabel="degrees", ylabel="dB", title="sources at -20, 0 and 30 degrees")
    times, grid = np.arange(24 * 128).reshape(24, 128).T / PRF, np.arange(-0.2, 1.5, 0.002)
    for acceleration in 0, 2:
        truth = np.degrees(np.arctan2(5**0.5 * 1e3 + 5 * times + acceleration * times**2 / 2, 2000) - np.arccos(2 / 3))
        cube = steering(truth) * noise(*times.shape) * 10**0.5 + noise(CHANNELS, *times.shape)
        track.plot(times.mean(axis=0), truth.mean(axis=0), "k", lw=0.5)
        track.plot(
            times.mean(axis=0),
            grid[gpusar.capon(cube, steering(grid)).argmax(axis=0)],
            ".",
            label=f"{acceleration} m/s2",
        )
    track.set(xlabel="time (s)", ylabel="degrees", title="a receding ship")
    track.legend()
    return figure


def array_gain() -> Figure:
    figure, (pattern, profile) = panels(
        2, "Fig. 5: 32 channels narrow the beam and lower the noise, but do not sharpen range"
    )
    grid = np.arange(0, 40, 0.05)
    pattern.plot(grid, decibels(steering(20).conj() @ steering(grid)), grid, 0 * grid)
    pattern.set(xlabel="degrees", ylabel="dB", ylim=(-40, 2))
    for channels in CHANNELS, 2:
        echoes = sim.stacked([sim.Structure(range=3000, point=True)], shape=(channels, 128, 896), noise_db=15)
        image = gpusar.elevation(echoes, window="none", imager="rd", paste=False).image
        profile.plot(
            image.range,
            decibels(image.data[np.abs(image.data).max(axis=1).argmax()]),
            lw=0.7,
            label=f"{channels} channels",
        )
    profile.set(xlabel="range (m)", xlim=(2950, 3050), ylim=(-60, 2))
    profile.legend()
    return figure


def spectra() -> Figure:
    figure, axes = panels(2, "Fig. 6: the Doppler spectrum of a tone")
    for side, offset in zip(axes, (0, 0.25), strict=True):
        times = (np.arange(512) + offset * (np.arange(512) % 2)) / PRF
        tone = (np.exp(2j * np.pi * 24.3 * times) * np.sin(np.pi * times * PRF / 512) ** 2)[:, None]
        found = {"FFT": np.fft.fft(tone, axis=0)} | {
            m: gpusar.nudft(tone, times, PRF, method=m) for m in ("direct", "least_squares")
        }
        for name, spectrum in found.items():
            side.plot(
                np.fft.fftshift(np.fft.fftfreq(512, 1 / PRF)),
                np.fft.fftshift(decibels(spectrum[:, 0])),
                lw=0.8,
                label=name,
            )
        side.set(title="uneven pulses" if offset else "even pulses", xlabel="Hz", ylim=(-100, 2))
    axes[0].legend()
    return figure


def point_ghosts() -> Figure:
    figure, axes = panels(3, "Fig. 7: a point under uneven pulses, 55 dB")
    echoes = sim.stacked([sim.Structure(range=3000, point=True)], shape=(8, 512, 896), noise_db=0)
    for side, method in zip(axes, ("none", "direct", "least_squares"), strict=True):
        pixels = gpusar.elevation(echoes, reconstruction=method, window="hann", paste=False, imager="rd").image.data
        show(side, np.abs(pixels[:, 220:260]) ** 2, method, 55)
    return figure


def autofocus(number: int, method: str, echoes: gpusar.Echoes) -> Figure:
    figure, axes = panels(3, f"Fig. {number}: autofocus = {method}")
    ships = sorted(gpusar.elevation(echoes, autofocus=method, imager="rd").ships, key=lambda ship: ship.range)
    for side, ship in zip(axes, ships, strict=True):
        show(side, np.abs(ship.chip.after) ** 2, f"{ship.height:.1f} m high, H = {ship.entropy_after:.2f}")
    return figure


def main() -> None:
    output, echoes = output_folder(__doc__), sim.stacked(sea_db=0)
    print(f"Table 1\n{echoes.radar}")
    figures = {"04": angles(), "05": array_gain(), "06": spectra(), "07": point_ghosts()}
    save(
        figures | {f"{n:02}": autofocus(n, method, echoes) for n, method in enumerate(("rate", "global", "local"), 8)},
        output,
    )


if __name__ == "__main__":
    main()
