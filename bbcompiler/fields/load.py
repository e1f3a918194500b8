"""Read the field files of a description and assemble the scene of each codebook."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bbcompiler.description import Description
from bbcompiler.diagnostics import Findings, Position, refuse
from bbcompiler.digest import digest
from bbcompiler.fields.model import NOMINAL, ArrayInfo, Case, Fields, Scene
from bbcompiler.fields.paths import find_files
from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.readers import read_pattern
from bbcompiler.files.reading import InputFile
from bbcompiler.ndtypes import Complex

FREE_SPACE_OHM = 376.730313668

_Ports = Mapping[str, Sequence[Pattern]]


def load_fields(description: Description) -> Fields:
    findings = Findings()
    ports = _read_ports(description)
    patterns = [pattern for array in ports.values() for pattern in array]
    for pattern in patterns:
        if pattern.sphere.grid.sample.shape != patterns[0].sphere.grid.sample.shape:
            message = f"the grid differs from that of {patterns[0].path.name}"
            remedy = "Export all ports on one grid."
            findings.error("grid-mismatch", message, remedy, Position(pattern.path))
    findings.conclude()

    arrays = tuple(
        ArrayInfo(name, tuple(map(str, range(len(ports[name])))), spec.spacing_m)
        for name, spec in description.module.arrays.items()
    )
    digests = {
        f"array '{name}'": digest([spec.settings("fields"), [port.digest for port in ports[name]]])
        for name, spec in description.module.arrays.items()
    }
    scenes = {
        name: Scene(patterns[0].sphere, arrays, _cases(description, name, ports, findings), digests)
        for name in description.module.codebooks
    }
    inputs = tuple(InputFile(pattern.path, "fields", pattern.digest) for pattern in patterns)
    return Fields(arrays, scenes, inputs, findings.conclude())


def _read_ports(description: Description) -> _Ports:
    findings = Findings()
    ports: dict[str, list[Pattern]] = {name: [] for name in description.module.arrays}
    for name, spec in description.module.arrays.items():
        with findings.attempt():
            for path in find_files(description, spec.fields, "arrays", name, "fields"):
                with findings.attempt():
                    ports[name].append(read_pattern(path))
    findings.conclude()
    return ports


def _cases(
    description: Description, codebook: str, ports: _Ports, findings: Findings
) -> tuple[Case, ...]:
    frequencies_hz = description.module.codebooks[codebook].frequencies_hz
    position = description.source.at("codebooks", codebook, "frequencies")
    cases = []
    for frequency_hz in frequencies_hz:
        with findings.attempt():
            responses = tuple(_response(array, frequency_hz, position) for array in ports.values())
            cases.append(Case(NOMINAL, frequency_hz, 1 / len(frequencies_hz), responses))
    return tuple(cases)


def _response(ports: Sequence[Pattern], frequency_hz: float, position: Position) -> Complex:
    """(N, 2, L) in units of √gain: the L ports share 1 W."""
    volts = np.stack([_at_frequency(port, frequency_hz, position) for port in ports], axis=-1)
    return volts * math.sqrt(2 * math.pi / FREE_SPACE_OHM / len(ports))


def _at_frequency(pattern: Pattern, frequency_hz: float, position: Position) -> Complex:
    if not pattern.frequencies_hz:
        return pattern.volts[0]
    for index, held_hz in enumerate(pattern.frequencies_hz):
        if math.isclose(held_hz, frequency_hz, rel_tol=1e-6):
            return pattern.volts[index]
    held = ", ".join(f"{held_hz / 1e9:g} GHz" for held_hz in pattern.frequencies_hz)
    raise refuse(
        "frequency-missing",
        f"{pattern.path.name} has no data at {frequency_hz / 1e9:g} GHz",
        f"It has {held}. Ask for one of those, or export the missing one.",
        position,
    )
