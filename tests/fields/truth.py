"""Fields in closed form, and descriptions around them. Nothing here uses the compiler's physics."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from bbcompiler.description import load_description
from bbcompiler.fields import load_fields
from bbcompiler.util.diagnostics import InputError
from tests.support import ETA, LIGHT

HZ = 28e9
WAVELENGTH_M = LIGHT / HZ


def basis(theta_deg, phi_deg):
    """The unit vectors r, θ and φ, each (N, 3). They hold for angles of any sign and size."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    st, ct, sp, cp = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    rows = [st * cp, st * sp, ct], [ct * cp, ct * sp, -st], [-sp, cp, 0 * sp]
    return [np.stack(row, axis=-1) for row in rows]


@dataclass(frozen=True)
class Dipole:
    """A short dipole with a complex moment, at a place given in wavelengths at 28 GHz."""

    moment: tuple = (1, 0.5j, 0.3)
    place: tuple = (0.1, -0.2, 0.3)
    efficiency: float = 0.6

    def volts(self, theta_deg, phi_deg, hz=HZ, watts=1.0):
        """r·Eθ and r·Eφ (N, 2): the gain is 1.5 times the efficiency across the moment."""
        r, *across = basis(theta_deg, phi_deg)
        moment = np.array(self.moment) / np.linalg.norm(self.moment)
        level = np.sqrt(1.5 * self.efficiency * watts * ETA / (2 * np.pi))
        advance = np.exp(2j * np.pi * hz / HZ * (r @ np.array(self.place, float)))
        return np.stack([level * (unit @ moment) * advance for unit in across], axis=1)


def row_of(count=4, pitch=0.5, **settings):
    return [Dipole(place=(0, 0, pitch * k), **settings) for k in range(count)]


def mesh(theta=(0, 180, 19), phi=(0, 360, 37), fastest="phi"):
    angles = np.meshgrid(np.linspace(*theta), np.linspace(*phi), indexing="ij")
    return [angle.ravel("C" if fastest == "phi" else "F") for angle in angles]


def true_response(dipoles, sphere, hz=HZ):
    """(N, 2, L), by the gain formula of the conventions."""
    volts = [dipole.volts(sphere.theta_deg, sphere.phi_deg, hz) for dipole in dipoles]
    return np.stack(volts, axis=-1) * np.sqrt(2 * np.pi / ETA)


def matrices(response):
    """M (N, L, L), which alone decides the gains."""
    return response.conj().mT @ response


def describe(folder, arrays, scenarios=None, /, **codebook):
    spec = {"schema": 1, "name": "t", "rfic": {"board": "generic", "phase_bits": 3}}
    spec |= {"arrays": arrays, "scenarios": scenarios or {}}
    spec["codebooks"] = {"main": {"frequencies": "28 GHz", "beams": 2} | codebook}
    (folder / "t.yaml").write_text(
        json.dumps(spec, indent=1, ensure_ascii=False, default=str), "utf-8"
    )
    return folder / "t.yaml"


def load_all(folder, arrays, scenarios=None, /, **codebook):
    return load_fields(load_description(describe(folder, arrays, scenarios, **codebook)))


def load(folder, array, /, **codebook):
    """The fields of one array, `a`."""
    return load_all(folder, {"a": array}, **codebook)


def only(fields, case=0):
    """The sphere, and the response of the first array."""
    field_set = fields.field_sets["main"]
    return field_set.sphere, next(iter(field_set.cases[case].responses.values()))


def warnings_of(fields):
    return {note.code for note in fields.notes if note.severity == "warning"}


def errors(action, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        action(*arguments, **settings)
    return [found for found in caught.value.diagnostics if found.severity == "error"]


def codes(action, *arguments, **settings):
    return {found.code for found in errors(action, *arguments, **settings)}
