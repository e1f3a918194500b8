"""Coverage straight from .ffd files and the reported phases, by the conventions of the manual."""

import gzip

import numpy as np

from tests.support import ETA


def read_ffd(path, frequency_hz):
    """θ, φ and shares of the sphere (N,), and volts (N, 2), without the repeated seam."""
    text = (
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    ).decode()
    rows, columns = (int(line.split()[2]) for line in text.splitlines()[:2])
    blocks = dict(block.split("\n", 1) for block in text.split("Frequency ")[1:])
    numbers = next(body for label, body in blocks.items() if float(label) == frequency_hz).split()
    volts = (np.array(numbers, float).reshape(rows, columns, 2, 2) @ [1, 1j])[:, :-1]
    step = 180 / (rows - 1)
    theta, phi = (a.ravel() * step for a in np.mgrid[:rows, : columns - 1])
    edges = [np.cos(np.radians(np.clip(theta + half, 0, 180))) for half in (-step / 2, step / 2)]
    return theta, phi, (edges[0] - edges[1]) / 2 / (columns - 1), volts.reshape(-1, 2)


def beam_gains(beams, files, frequency_hz):
    """θ, φ, shares, and the linear gain (K, N). `files` lists the files of each array."""
    read = {name: [read_ffd(path, frequency_hz) for path in paths] for name, paths in files.items()}
    gains = []
    for beam in beams:
        ports = read[beam["array"]]
        pairs = zip(beam["phase_deg"], ports, strict=True)
        field = sum(np.exp(1j * np.radians(phase)) * port[3] for phase, port in pairs)
        gains.append(2 * np.pi / ETA * (abs(field) ** 2).sum(axis=1) / len(ports))
    return *ports[0][:3], np.array(gains)


def percentile(values, shares, percent):
    order = np.argsort(values)
    middles = (np.cumsum(shares[order]) - shares[order] / 2) / shares.sum()
    return np.interp(percent / 100, middles, values[order])


def db(power):
    return 10 * np.log10(power)
