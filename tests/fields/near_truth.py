"""Near fields in closed form, and the files that solvers would write of them."""

import numpy as np

from tests.fields import writers
from tests.fields.truth import HZ, WAVELENGTH_M, Dipole
from tests.support import ETA, LIGHT

ROW = [Dipole((0.2, 0.3j, 1), (0, 0.1 * k, 0.5 * k - 0.5)) for k in range(3)]
"""Three dipoles around the origin, nearly along z."""


def plane_points(axis=0, at_mm=4, half_mm=(16, 18), step_mm=2):
    """The points (U, V, 3) in metres of a plane across an axis."""
    spans = [np.arange(-half, half + step_mm / 2, step_mm) for half in half_mm]
    spans.insert(axis, [at_mm])
    return np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1).squeeze(axis) / 1e3


def dipole_fields(dipole, points_m, hz=HZ, watts=1.0):
    """E and H (..., 3) of a Hertzian dipole whose far field is `dipole.volts`."""
    moment = np.array(dipole.moment) / np.linalg.norm(dipole.moment)
    apart_m = points_m - np.array(dipole.place) * WAVELENGTH_M
    r_m = np.linalg.norm(apart_m, axis=-1, keepdims=True)
    unit, jkr = apart_m / r_m, 2j * np.pi * hz / LIGHT * r_m
    wave = np.sqrt(1.5 * dipole.efficiency * watts * ETA / (2 * np.pi)) * np.exp(-jkr) / r_m
    radial = (unit @ moment)[..., None] * unit
    electric = wave * (moment - radial + (moment - 3 * radial) * (1 / jkr + 1 / jkr**2))
    return electric, wave / ETA * np.cross(unit, moment) * (1 + 1 / jkr)


def _rows(separator, *columns):
    """Real columns as they are, and complex ones as Re and Im in turn."""
    flat = [np.ascontiguousarray(each.reshape(-1, each.shape[-1])).view(float) for each in columns]
    line = separator.join(["%.7g"] * sum(each.shape[1] for each in flat)) + "\n"
    return "".join(line % tuple(row) for row in np.hstack(flat).tolist())


def nfd(points_m, fields_by_hz):
    titles = ", ".join(f"{kind}{axis}(real, imag)" for kind in "EH" for axis in "xyz")
    text = f"#Index, X, Y, Z, {titles}\nFrequencies {len(fields_by_hz)}\n"
    index = np.arange(1.0, points_m[..., 0].size + 1)[:, None]
    for hz, fields in fields_by_hz.items():
        text += f"Frequency {hz:e}\n" + _rows(", ", index, points_m, *fields)
    return text


def fld(points_m, kind, vectors, in_mm=False):
    low, high = (" ".join(f"{1e3 * x:g}mm" for x in points_m[k, k]) for k in (0, -1))
    text = f"Grid Output Min: [{low}] Max: [{high}] Grid Size: [2mm 2mm 2mm]"
    text += ' Unit: "mm"\n' if in_mm else " \n"
    text += f'X, Y, Z, Complex Vector data "<{kind}x,{kind}y,{kind}z>"\n'
    return text + _rows(" ", points_m * (1e3 if in_mm else 1), vectors)


def cst(points_m, kind, vectors, real_first=False):
    """With x running fastest, as CST has it."""
    names = [f"{kind}{axis}{part}" for axis in "xyz" for part in ("Re", "Im")]
    if real_first:
        names, vectors = names[::2] + names[1::2], np.concatenate([vectors.real, vectors.imag], -1)
    titles = [f"{axis} [mm]" for axis in "xyz"]
    titles += [f"{name} [{'V' if kind == 'E' else 'A'}/m]" for name in names]
    rows = _rows("     ", 1e3 * points_m.swapaxes(0, 1), vectors.swapaxes(0, 1))
    return f"     {'     '.join(titles)}\n{'-' * 100}\n{rows}"


def write_far(folder, dipoles=ROW, frequencies=(HZ,), watts=1.0):
    for port, dipole in enumerate(dipoles):
        text = writers.ffd(dipole.volts, frequencies=frequencies, watts=watts)
        (folder / f"far_{port}.ffd").write_text(text)


def write_near(folder, dipoles=ROW, points_m=None, name="front", frequencies=(HZ,), change=None):
    """NAME_0.nfd, ...; `change` takes a port with its E and H, and returns other fields."""
    points_m = plane_points() if points_m is None else points_m
    for port, dipole in enumerate(dipoles):
        fields = {hz: dipole_fields(dipole, points_m, hz) for hz in frequencies}
        fields = {hz: change(port, *own) if change else own for hz, own in fields.items()}
        (folder / f"{name}_{port}.nfd").write_text(nfd(points_m, fields))


def array(plane=None, **keys):
    front = {"fields": "front_*", "normal": "+x"} | (plane or {})
    return {"fields": "far_*.ffd", "incident_power": "1 W", "near_fields": {"front": front}} | keys
