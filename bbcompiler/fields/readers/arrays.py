"""NumPy .npz, MATLAB .mat and HDF5 files of named arrays, in one layout.

`theta_deg` (T,) and `phi_deg` (P,) span a grid, and `e_theta` and `e_phi` are complex
(ports, frequencies, T, P). For scattered directions both angles are (N,), and the fields end in N.
"""

import io
import math
import zipfile
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern
from bbcompiler.fields.readers import hdf5, matlab
from bbcompiler.fields.readers.document import Document
from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.reading import ZIP_MAGIC, damage_reported

NAME = "NumPy .npz, MATLAB .mat or HDF5"
MAX_VALUES = 1 << 26
"""Of one array: 1 GiB of complex numbers."""
MAX_PATTERNS = 1 << 16

_NPY_MAGIC = b"\x93NUMPY"
_FIELDS = ("e_theta", "e_phi")
_NAMES = ("theta_deg", "phi_deg", *_FIELDS, "frequency_hz", "incident_power_w", "port_names")
_LAYOUT = (
    "Save theta_deg (T), phi_deg (P), frequency_hz (F), "
    "and complex e_theta and e_phi of shape (ports, F, T, P)."
)

_Arrays = dict[str, NDArray[Any]]


def recognises(document: Document) -> bool:
    if document.data.startswith(ZIP_MAGIC):  # the name of its first member follows at byte 30
        return b".npy" in document.data[30:300].lower()
    return document.data.startswith((b"MATLAB ", _NPY_MAGIC)) or hdf5.is_hdf5(document.data)


def read(document: Document) -> FieldFile:
    format_name, arrays = _load(document)
    for name, array in arrays.items():
        kinds = "cfiu" if name in _FIELDS else "US" if name == "port_names" else "fiu"
        if array.dtype.kind not in kinds:
            raise _misfit(document, f"'{name}' cannot be of type {array.dtype}")
    held = [name for name in _FIELDS if name in arrays]
    if lacking := [name for name in (*_NAMES[:2], *(held or _FIELDS)) if name not in arrays]:
        raise _misfit(document, f"the file lacks {', '.join(lacking)}")

    frequencies_hz = arrays.get("frequency_hz", np.empty(0)).astype(float).ravel().tolist()
    theta_deg, phi_deg, volts = _fields(document, arrays, held, max(len(frequencies_hz), 1))
    names = [name.strip() for name in _vector(document, arrays, "port_names", len(volts), str)]
    if len(set(names)) < len(names):
        raise _misfit(document, "'port_names' has a name twice")
    (power_w,) = _vector(document, arrays, "incident_power_w", 1, float) or [None]
    patterns = tuple(
        Pattern(
            document.path,
            theta_deg,
            phi_deg,
            volts[port, k],
            frequency_hz,
            names[port] if names else str(port) * (len(volts) > 1),
            power_w,
            basis=SPHERICAL if len(held) == 2 else held[0].removeprefix("e_"),
        )
        for port in range(len(volts))
        for k, frequency_hz in enumerate(frequencies_hz or [None])
    )
    content = digest([theta_deg, phi_deg, frequencies_hz, power_w, volts])
    return FieldFile(format_name, patterns, content)


def _load(document: Document) -> tuple[str, _Arrays]:
    data, check = document.data, partial(check_size, document)
    if hdf5.is_hdf5(data):
        with hdf5.opened(document) as file:
            arrays = hdf5.read_variables(file, _NAMES, check)
        return "MATLAB .mat" if data.startswith(b"MATLAB") else "HDF5", arrays
    if data.startswith(_NPY_MAGIC):
        message, remedy = "a single NumPy array holds no angles", f"Use numpy.savez. {_LAYOUT}"
        raise refuse("format-unsupported", message, remedy, Position(document.path))
    with damage_reported(document.path):
        if data.startswith(ZIP_MAGIC):
            return "NumPy .npz", _from_npz(document)
        if not data.startswith(b"MATLAB 5"):
            raise ValueError("no HDF5 data follows its header")
        return "MATLAB .mat", matlab.read_variables(data, _NAMES, check)


def _misfit(document: Document, message: str) -> InputError:
    return refuse("layout-invalid", message, _LAYOUT, Position(document.path))


def check_size(document: Document, name: str, values: float) -> None:
    if values > MAX_VALUES:
        message = f"'{name}' announces {values:.0f} values; the limit is {MAX_VALUES}"
        remedy = "Save each port in a file of its own."
        raise refuse("grid-too-large", message, remedy, Position(document.path))


def _from_npz(document: Document) -> _Arrays:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        for member in archive.namelist():
            name = member.lower().removesuffix(".npy")
            if name not in _NAMES:
                continue
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = header(stream)
                if dtype.hasobject:
                    raise _misfit(document, f"'{name}' is pickled, and pickles are never loaded")
                check_size(document, name, math.prod(shape) * max(dtype.itemsize / 16, 1))
                stream.seek(0)
                arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _vector(document: Document, arrays: _Arrays, name: str, size: int, kind: type) -> list[Any]:
    if name not in arrays:
        return []
    if arrays[name].size != size:
        raise _misfit(document, f"'{name}' has {arrays[name].size} values, not {size}")
    with damage_reported(document.path):
        return arrays[name].astype(kind).ravel().tolist()


def _fields(
    document: Document, arrays: _Arrays, held: list[str], frequencies: int
) -> tuple[Real, Real, Complex]:
    """The angles (N,) and the volts (ports, F, N, 2). Axes of length 1 may be left out."""
    thetas, phis = (arrays[name].astype(float).ravel() for name in _NAMES[:2])
    shape, size = arrays[held[0]].shape, arrays[held[0]].size
    layouts: list[tuple[int, ...]] = [(len(thetas), len(phis))]
    if len(thetas) == len(phis):  # a list of directions, or a mesh of them
        layouts.append(arrays["theta_deg"].shape)
    for layout in layouts:
        ports = size // max(frequencies * math.prod(layout), 1)
        fits = [n for n in shape if n != 1] == [n for n in (ports, frequencies, *layout) if n != 1]
        if fits and size and arrays[held[-1]].shape == shape:
            break
    else:
        sizes = f"{len(thetas)} θ, {len(phis)} φ and {frequencies} frequencies"
        raise _misfit(document, f"the fields' shape {shape} does not fit {sizes}")
    if ports * frequencies > MAX_PATTERNS:
        raise _misfit(document, f"the file has more than {MAX_PATTERNS} ports × frequencies")
    if layout is layouts[0]:
        thetas, phis = (angle.ravel() for angle in np.meshgrid(thetas, phis, indexing="ij"))
    volts = np.zeros((ports, frequencies, len(thetas), 2), complex)
    for name in held:
        volts[..., _FIELDS.index(name)] = arrays[name].reshape(volts.shape[:3])
    return thetas, phis, volts
