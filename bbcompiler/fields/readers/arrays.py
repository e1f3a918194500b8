"""NumPy .npz and MATLAB .mat files of named arrays, in one layout.

`theta_deg` (T,) and `phi_deg` (P,) span a grid, and `e_theta` and `e_phi` are complex
(ports, frequencies, T, P). For scattered directions both angles are (N,), and the fields end in N.
"""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.matlab import read_variables
from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real

NAME = "NumPy .npz or MATLAB .mat"
MAX_VALUES = 1 << 26
"""Of one array: 1 GiB of complex numbers."""
MAX_PATTERNS = 1 << 16

_FIELDS = ("e_theta", "e_phi")
_NAMES = ("theta_deg", "phi_deg", *_FIELDS, "frequency_hz", "incident_power_w", "port_names")
_LAYOUT = (
    "Save theta_deg (T), phi_deg (P), frequency_hz (F), "
    "and complex e_theta and e_phi of shape (ports, F, T, P)."
)

_Arrays = dict[str, NDArray[Any]]


def recognises(document: Document) -> bool:
    return document.data.startswith((b"PK\x03\x04", b"MATLAB ", b"\x89HDF", b"\x93NUMPY"))


def read(document: Document) -> FieldFile:
    is_zip = document.data.startswith(b"PK")
    if not is_zip and not document.data.startswith(b"MATLAB 5"):
        message = "HDF5, MATLAB 7.3 and single NumPy arrays are not supported"
        remedy = "Save it with numpy.savez, or in MATLAB with save(..., '-v7')."
        raise refuse("format-unsupported", message, remedy, Position(document.path))
    with _as_diagnostic(document):
        if is_zip:
            arrays = _from_npz(document)
        else:
            arrays = read_variables(document.data, _NAMES, partial(_check_size, document))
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
    return FieldFile("NumPy .npz" if is_zip else "MATLAB .mat", patterns, content)


def _misfit(document: Document, message: str) -> InputError:
    return refuse("layout-invalid", message, _LAYOUT, Position(document.path))


@contextmanager
def _as_diagnostic(document: Document) -> Iterator[None]:
    """A damaged file raises exceptions and warnings of many kinds."""
    try:
        with warnings.catch_warnings(action="error"):
            yield
    except InputError:
        raise
    except Exception as error:
        message = f"the file is truncated or damaged ({error})"
        raise refuse("file-damaged", message, "Save it again.", Position(document.path)) from None


def _check_size(document: Document, name: str, values: float) -> None:
    if values > MAX_VALUES:
        message = f"'{name}' announces {values:.0f} values; the limit is {MAX_VALUES}"
        remedy = "Save each port in a file of its own."
        raise refuse("grid-too-large", message, remedy, Position(document.path))


def _from_npz(document: Document) -> _Arrays:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        if "[Content_Types].xml" in archive.namelist():
            message, remedy = "this is an Excel workbook", "Save the sheet as CSV."
            raise refuse("format-unsupported", message, remedy, Position(document.path))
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
                _check_size(document, name, math.prod(shape) * max(dtype.itemsize / 16, 1))
                stream.seek(0)
                arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _vector(document: Document, arrays: _Arrays, name: str, size: int, kind: type) -> list[Any]:
    if name not in arrays:
        return []
    if arrays[name].size != size:
        raise _misfit(document, f"'{name}' has {arrays[name].size} values, not {size}")
    with _as_diagnostic(document):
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
