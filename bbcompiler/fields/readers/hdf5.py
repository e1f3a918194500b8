"""The named arrays of an HDF5 file, which is also what MATLAB's `save -v7.3` writes."""

import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.fields.readers.document import Document
from bbcompiler.util.reading import damage_reported

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512

SizeCheck = Callable[[str, float], None]


def is_hdf5(data: bytes) -> bool:
    return data.startswith(_MAGIC) or data.startswith(_MAGIC, _MATLAB_HEADER_BYTES)


@contextmanager
def opened(document: Document) -> Iterator[Any]:
    import h5py

    with damage_reported(document.path), h5py.File(io.BytesIO(document.data), "r") as file:
        yield file


def read_variables(file: Any, wanted: Collection[str], check: SizeCheck) -> dict[str, NDArray[Any]]:
    """By lower-case name. A variable that is neither numbers nor text comes as dtype object."""
    return {name.lower(): read_array(file, name, check) for name in file if name.lower() in wanted}


def read_array(file: Any, name: str, check: SizeCheck) -> NDArray[Any]:
    import h5py

    if isinstance(file.get(name, getlink=True), h5py.ExternalLink):
        raise ValueError(f"'{name}' lies in another file")
    values = _values(file[name], name, check)
    if values.size and isinstance(values.flat[0], h5py.Reference):  # a cell array
        return np.concatenate([_values(file[cell], name, check).ravel() for cell in values.flat])
    return values


def _values(node: Any, name: str, check: SizeCheck) -> NDArray[Any]:
    import h5py

    if not isinstance(node, h5py.Dataset):
        return np.empty(0, object)
    if node.external or node.is_virtual:
        raise ValueError(f"'{name}' lies in another file")
    check(name, node.size * max(node.dtype.itemsize / 16, 1))
    if h5py.check_string_dtype(node.dtype):
        return np.array(node.asstr("utf-8")[()], str)
    values = np.asarray(node[()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    if "MATLAB_class" not in node.attrs:
        return values
    if node.attrs.get("MATLAB_empty"):  # its values are then its shape
        return np.empty(0)
    if node.attrs["MATLAB_class"] in (b"char", "char"):
        return np.array(["".join(map(chr, row)) for row in values.T.tolist()])
    return values.T  # MATLAB runs through the first axis fastest
