"""The HDF5 file of openEMS's near-to-far-field transform, nf2ff.

`/Mesh` holds θ and φ in radians, and the radius. `/nf2ff/E_theta/FD` and `/nf2ff/E_phi/FD` hold E
there for each frequency: as `f0_real` and `f0_imag` of shape (φ, θ), or as a complex `f0` of shape
(θ, φ). The level follows the spectrum of the pulse, so only the radiated power can scale it.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.arrays import check_size
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.hdf5 import SizeCheck, is_hdf5, opened, read_array
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.diagnostics import Diagnostic, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex

NAME = "openEMS nf2ff"

_SAME_DRIVE = Diagnostic(
    "power-assumed",
    "nf2ff records no drive and no phase centre, so all ports are taken to share them",
    "Excite every port with the same pulse, and give nf2ff the same centre.",
    severity="note",
)


def recognises(document: Document) -> bool:
    if not is_hdf5(document.data):
        return False
    with opened(document) as file:
        return "nf2ff" in file


def read(document: Document) -> FieldFile:
    check = partial(check_size, document)
    patterns, parsed = [], []
    with opened(document) as file:
        thetas, phis, radii = (
            read_array(file, f"Mesh/{name}", check).astype(float).ravel()
            for name in ("theta", "phi", "r")
        )
        stated = {name: np.ravel(values).tolist() for name, values in file["nf2ff"].attrs.items()}
        if set(stated.get("Eps_r", []) + stated.get("Mue_r", [])) - {1}:
            message, remedy = "the far field lies in a medium", "Transform it in free space."
            raise refuse("format-unsupported", message, remedy, Position(document.path))
        check("E_theta", len(thetas) * len(phis) * len(stated["Frequency"]))
        # The angles are single precision, which is good to 0.00003°.
        mesh = np.meshgrid(*(np.degrees(a).round(4) for a in (thetas, phis)), indexing="ij")
        theta_deg, phi_deg = (angle.ravel() for angle in mesh)
        (radius_m,) = radii
        for k, (hz, radiated_w) in enumerate(zip(stated["Frequency"], stated["Prad"], strict=True)):
            pair = [
                _component(file, f"nf2ff/{name}/FD/f{k}", check) for name in ("E_theta", "E_phi")
            ]
            if any(component.shape != mesh[0].shape for component in pair):
                raise ValueError("the fields do not have the shape of the mesh")
            field = np.stack(pair, axis=-1).reshape(-1, 2)
            volts = field * radius_m * np.exp(2j * math.pi * hz / LIGHT_M_PER_S * radius_m)
            patterns.append(
                Pattern(document.path, theta_deg, phi_deg, volts, hz, "", radiated_w, "radiated")
            )
            parsed.append([hz, radiated_w, field])
    content = digest([thetas, phis, radii, parsed])
    return FieldFile(NAME, tuple(patterns), content, notes=(_SAME_DRIVE,))


def _component(file: Any, name: str, check: SizeCheck) -> Complex:
    """(θ, φ)."""
    if name in file:
        return read_array(file, name, check).astype(complex)
    real, imag = (read_array(file, f"{name}_{part}", check) for part in ("real", "imag"))
    return (real + 1j * imag).T.astype(complex)
