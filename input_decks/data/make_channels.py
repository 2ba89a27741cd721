#!/usr/bin/env python3
"""Print channels.grdecl: a made-up reservoir of sand channels in tight rock, for reservoir.ini."""
import numpy as np
import numpy.typing as npt

NX, NY, NZ = 48, 96, 4
CHANNELS_PER_LAYER = 3
PER_LINE = 16

Array = npt.NDArray[np.float64]


def smooth_noise(random: np.random.Generator, length: float) -> Array:
    """Unit variance, and correlated over `length` cells."""
    frequency = np.hypot(np.fft.fftfreq(NY, 1)[:, None], np.fft.fftfreq(NX, 1))
    spectrum = np.fft.fft2(random.normal(size=(NY, NX))) / (1 + (2 * np.pi * length * frequency) ** 2)
    noise: Array = np.fft.ifft2(spectrum).real
    return noise / float(noise.std())


def layer(random: np.random.Generator) -> Array:
    """Permeability in mD: about 1000 in the channels, which wind along y, and about 0.5 between them."""
    y, x = np.mgrid[:NY, :NX]
    sand = np.zeros((NY, NX), dtype=bool)
    for channel in range(CHANNELS_PER_LAYER):
        swing, period, phase = random.uniform([3, 30, 0], [7, 70, 2 * np.pi])
        centre = (channel + 0.5) * NX / CHANNELS_PER_LAYER + swing * np.sin(2 * np.pi * y / period + phase)
        sand |= abs(x - centre) < 1.6
    return np.where(sand, 1000 * np.exp(0.5 * smooth_noise(random, 3)), 0.5 * np.exp(smooth_noise(random, 2)))


def main() -> None:
    random = np.random.default_rng(1)
    print("-- A made-up reservoir of sand channels, written by make_channels.py. Permeability in mD.")
    print(f"SPECGRID\n{NX} {NY} {NZ} 1 F /\n\nPERMX")
    for line in np.reshape([layer(random) for _ in range(NZ)], (-1, PER_LINE)):
        print(" ".join(f"{float(f'{value:.2g}'):g}" for value in line))
    print("/\n\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\n\nMULTIPLY\nPERMZ 0.1 /\n/")


if __name__ == "__main__":
    main()
