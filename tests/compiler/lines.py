"""A line of ideal elements along z, whose patterns have closed forms."""

import numpy as np

from tests.support import LIGHT

PITCH_M = LIGHT / 56e9
THETA_DEG = np.linspace(0, 180, 18001)


def on_a_line(project, ports, bits=6, element="isotropic", **keys):
    """Make the project's one codebook that of these `keys`, on such a line."""
    model = {"shape": [ports], "spacing": f"{PITCH_M:.12f} m", "element": element, "along": "z"}
    project.spec["arrays"] = {"line": {"model": model}}
    project.spec["rfic"]["phase_bits"] = bits
    project.codebook.clear()
    project.codebook.update({"frequencies": ["28 GHz"]} | keys)


def fields(ports, theta_deg, hz=28e9):
    heights_m = (np.arange(ports) - (ports - 1) / 2) * PITCH_M
    return np.exp(2j * np.pi * hz / LIGHT * np.outer(np.cos(np.radians(theta_deg)), heights_m))


def waves(beam):
    return beam["amplitude"] * np.exp(1j * np.radians(beam["phase_deg"]))


def gain(beam, theta_deg=THETA_DEG, hz=28e9):
    """Of a beam as the JSON gives it."""
    w = waves(beam)
    return abs(fields(len(w), theta_deg, hz) @ w) ** 2 / np.vdot(w, w).real


def sidelobe_db(pattern):
    """The second highest local maximum of a finely sampled pattern, against the highest."""
    padded = np.pad(pattern, 1)
    tops = np.sort(pattern[(pattern > padded[:-2]) & (pattern >= padded[2:])])
    return 10 * np.log10(tops[-2] / tops[-1])


def main(summary, name="main"):
    return summary["codebooks"][name]


def rule(codebook, name):
    return next(each for each in codebook["requirements"] if each["name"] == name)
