"""Ideal arrays in closed form, and their export as .ffd files. It uses nothing of the compiler."""

from dataclasses import dataclass, field

import numpy as np

from tests.support import ETA, LIGHT


def unit(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def turned(axis, angle_deg):
    """The matrix of a right-handed turn about x, y or z, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), np.eye(3)["xyz".index(axis)])
    angle = np.radians(angle_deg)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def cells(step_deg):
    """θ and φ (N,) of a whole grid, and the cells' shares of the sphere."""
    axes = np.arange(0, 181, step_deg), np.arange(0, 360, step_deg)
    theta, phi = (angle.ravel() for angle in np.meshgrid(*axes, indexing="ij"))
    edges = np.cos(np.radians(np.clip([theta - step_deg / 2, theta + step_deg / 2], 0, 180)))
    return theta, phi, (edges[0] - edges[1]) / 2 * step_deg / 360


@dataclass
class Patches:
    """Uncoupled elements at `positions_m` (L, 3) that face +z, with data up to `last_theta_deg`."""

    positions_m: np.ndarray
    efficiency: float = 0.7
    last_theta_deg: int = 180
    rotation: dict = field(default_factory=dict)

    @classmethod
    def in_line(cls, ports, **keywords):
        along_m = (np.arange(ports) - (ports - 1) / 2) * LIGHT / 56e9
        return cls(np.outer(along_m, [1, 0, 0]), **keywords)

    @property
    def matrix(self):
        return turned(*next(iter(self.rotation.items()), ("x", 0)))

    def own_fields(self, directions, frequency_hz=28e9):
        """√gain (..., L) in `directions` (..., 3) of the array's own axes."""
        element = np.sqrt(4 * self.efficiency * ((1 + directions[..., 2:]) / 2).clip(0) ** 3)
        return element * np.exp(2j * np.pi * frequency_hz / LIGHT * directions @ self.positions_m.T)

    def fields(self, directions, frequency_hz=28e9):
        """The same in the device's axes."""
        return self.own_fields(directions @ self.matrix, frequency_hz)

    def has_data(self, directions):
        return (directions @ self.matrix)[..., 2] >= np.cos(np.radians(self.last_theta_deg)) - 1e-9

    def gain(self, beam, directions):
        """Of a beam as the JSON gives it, without losses."""
        waves = beam["amplitude"] * np.exp(1j * np.radians(beam["phase_deg"]))
        return abs(self.fields(directions) @ waves) ** 2 / np.sum(np.square(beam["amplitude"]))

    def save(self, folder, name, step_deg, frequencies_hz=(28e9,)):
        """Write the files, and return the array's description."""
        axes = np.arange(0, self.last_theta_deg + 1, step_deg), np.arange(0, 361, step_deg)
        theta, phi = (angle.ravel() for angle in np.meshgrid(*axes, indexing="ij"))
        along_x = np.stack([np.cos(np.radians(phi)), -np.sin(np.radians(phi))], axis=1)
        for port in range(len(self.positions_m)):
            lines = [f"0 {axes[0][-1]} {len(axes[0])}", f"0 360 {len(axes[1])}"]
            lines.append(f"Frequencies {len(frequencies_hz)}")
            for hz in frequencies_hz:
                root_gain = self.own_fields(unit(theta, phi), hz)[:, [port]]
                volts = np.sqrt(ETA / (2 * np.pi)) * root_gain * along_x
                lines.append(f"Frequency {hz:e}")
                lines += [f"{a.real:.6f} {a.imag:.6f} {b.real:.6f} {b.imag:.6f}" for a, b in volts]
            (folder / f"{name}_{port:02}.ffd").write_text("\n".join(lines) + "\n")
        spec = {"fields": f"{name}_*.ffd", "incident_power": "1 W"}
        return spec | ({"rotation": self.rotation} if self.rotation else {})
