"""From the `near_fields` of an array to its checked fields on each plane, for 1 W of drive."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bbcompiler.description.arrays import PlaneSpec
from bbcompiler.fields.array_source import ArraySource
from bbcompiler.fields.field_set import FieldSet
from bbcompiler.fields.names import named_hz
from bbcompiler.fields.near.checks import check_plane, check_reach
from bbcompiler.fields.near.plane import AXES, NearField, local_axes
from bbcompiler.fields.paths import match_files, oddities
from bbcompiler.fields.pattern import in_ghz, same_frequency
from bbcompiler.fields.readers import open_document
from bbcompiler.fields.readers.near import Kind, Samples, read_near_fields
from bbcompiler.util.diagnostics import Findings, InputError, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile

MAX_VALUES = 1 << 23
"""Points × ports × frequencies of one plane: 768 MiB of fields."""


def load_near_fields(
    source: ArraySource, inputs: dict[Path, InputFile], findings: Findings
) -> list[NearField]:
    """An array's planes, at each frequency of its codebooks that they have. Adds to `inputs`."""
    config, loaded = source.config, []
    codebooks = config.description.module.codebooks.values()
    using = [book for book in codebooks if config.name in (book.arrays or [config.name])]
    wanted_hz = sorted({hz for book in using for hz in book.frequencies_hz})
    errors = Findings()
    for name, spec in config.spec.near_fields.items() if wanted_hz else ():
        with errors.attempt():
            loaded += _PlaneReader(source, name, spec, wanted_hz, inputs, findings).load()
    with findings.attempt():
        errors.conclude()
        findings.add(*check_reach(source, loaded))
    feed = source.feed_factor
    return [replace(n, electric=n.electric * feed, magnetic=n.magnetic * feed) for n in loaded]


def with_near_fields(field_set: FieldSet, near: Mapping[str, Sequence[NearField]]) -> FieldSet:
    """The field set with the near fields of its own arrays and frequencies."""
    frequencies_hz = {case.frequency_hz for case in field_set.cases}
    own = {
        array.name: tuple(each for each in near[array.name] if each.frequency_hz in frequencies_hz)
        for array in field_set.arrays
        if near[array.name]
    }
    return replace(field_set, near_fields=own)


@dataclass(frozen=True)
class _PlaneReader:
    """Reads the files of one plane. They may be split by frequency, and into E and H."""

    source: ArraySource
    name: str
    spec: PlaneSpec
    wanted_hz: Sequence[float]
    inputs: dict[Path, InputFile]
    findings: Findings

    def load(self) -> list[NearField]:
        groups, loaded = self._read(), []
        reported: set[str] = set()  # a finding at one frequency nearly always holds at all
        for frequency_hz in sorted({hz for hz, _ in groups}):
            electric, magnetic = (self._of_ports(groups, frequency_hz, kind) for kind in ("E", "H"))
            loaded.append(self._joined(electric, magnetic, frequency_hz))
            files = [each.path.name for each in electric]
            found = list(check_plane(self.source, loaded[-1], files))
            self.findings.add(*(each for each in found if each.code not in reported))
            reported.update(each.code for each in found if each.severity == "error")
        return loaded

    def _read(self) -> dict[tuple[float, Kind], list[Samples]]:
        """The samples at the wanted frequencies, in the order of their files."""
        groups: dict[tuple[float, Kind], list[Samples]] = {}
        held_hz: dict[float, None] = {}
        values = 0
        for entry in range(len(self.spec.fields)):
            for path in self._matches(entry):
                held = read_near_fields(open_document(path))
                self.inputs[path] = InputFile(path, "fields", digest([s.digest for s in held]))
                for samples in held:
                    own_hz = samples.frequency_hz or self._label_hz(entry, path)
                    held_hz[own_hz] = None
                    for hz in (hz for hz in self.wanted_hz if same_frequency(hz, own_hz)):
                        groups.setdefault((hz, samples.kind), []).append(samples)
                        values += samples.vectors[0].size
                if values > 2 * MAX_VALUES:
                    message = f"its points × ports × frequencies exceed the limit of {MAX_VALUES}"
                    raise self._refuse("grid-too-large", message, "Export a smaller plane.")
        if not groups:
            message = f"the files hold {in_ghz(*held_hz)}, and none of {in_ghz(*self.wanted_hz)}"
            remedy = "Export the near fields at the frequencies of the codebooks."
            raise self._refuse("frequency-missing", message, remedy)
        return groups

    def _matches(self, entry: int) -> Sequence[Path]:
        pattern = self.spec.fields[entry]
        matches = match_files(self.source.config.description.folder, pattern)
        if not matches.paths:
            remedy = "Check the path; it is relative to the description."
            raise self._refuse("no-such-file", f"no file matches '{pattern}'", remedy)
        self._remark(matches.remarks)
        return matches.paths

    def _label_hz(self, entry: int, path: Path) -> float:
        """The frequency of a file that names none."""
        config = self.source.config
        if given_hz := self.spec.frequencies_hz:
            return given_hz[entry % len(given_hz)]
        if frequency_hz := named_hz(config.relative(path)):
            return frequency_hz
        remedy = "State it with 'frequencies' on the plane."
        if len(self.wanted_hz) > 1:
            raise self._refuse("frequency-missing", f"'{path.name}' names no frequency", remedy)
        message = f"plane '{self.name}' names no frequency; {in_ghz(*self.wanted_hz)} is assumed"
        self.findings.add(config.finding("frequency-assumed", message, remedy, "note"))
        return self.wanted_hz[0]

    def _of_ports(
        self, groups: Mapping[tuple[float, Kind], list[Samples]], frequency_hz: float, kind: Kind
    ) -> list[Samples]:
        """E or H of the ports that the array uses, in its order."""
        held, (_, due) = groups.get((frequency_hz, kind), []), self.source.ports[0].place
        if len(held) != due:
            message = (
                f"the files hold {kind} of {len(held)} port(s) at {in_ghz(frequency_hz)}, "
                f"but the far fields have {due}"
            )
            remedy = "Give E and H of every port, also of those that 'ports' leaves out."
            raise self._refuse("ports-mismatch", message, remedy)
        self._remark(list(oddities([self.source.config.relative(each.path) for each in held])))
        return [held[port.place[0]] for port in self.source.ports]

    def _joined(
        self, electric: Sequence[Samples], magnetic: Sequence[Samples], frequency_hz: float
    ) -> NearField:
        first, plane = electric[0], electric[0].plane
        for other in (*electric, *magnetic):
            if not other.plane.same_as(plane):
                message = f"{first.path.name} has {plane}, but {other.path.name} has {other.plane}"
                remedy = "Export all ports on one grid, and give each plane an entry of its own."
                raise self._refuse("grid-mismatch", message, remedy)
        if self.spec.normal[-1] != AXES[plane.axis]:
            message = f"{self.spec.normal} is not normal to the {plane}"
            remedy = f"Write +{AXES[plane.axis]} or -{AXES[plane.axis]}, in the files' frame."
            raise self._refuse("bad-value", message, remedy, "normal")

        outward = -1 if self.spec.normal[0] == "-" else 1
        powers_w = self._powers_w(frequency_hz)
        scales = np.array([1 / math.sqrt(power_w) for power_w in powers_w])
        axes = local_axes(plane, outward)
        fields = [
            np.einsum("l,ij,ljuv->liuv", scales, axes, np.array([each.vectors for each in own]))
            for own in (electric, magnetic)
        ]
        if self.spec.conjugate:
            fields = [each.conj() for each in fields]
        contents = [each.digest for each in (*electric, *magnetic)]
        feed_loss_db = self.source.config.spec.feed_loss_db
        whole = digest([contents, outward, powers_w, self.spec.conjugate, feed_loss_db])
        return NearField(self.name, frequency_hz, plane, outward, fields[0], fields[1], whole)

    def _powers_w(self, frequency_hz: float) -> list[float]:
        """The drive of each port: as the plane states it, or else that of its far field."""
        far = [port.at(frequency_hz) for port in self.source.ports]
        described_w = self.source.config.spec.incident_power_w or 1.0
        return [
            self.spec.incident_power_w or (pattern and pattern.power_w) or described_w
            for pattern in far
        ]

    def _remark(self, remarks: Sequence[str]) -> None:
        remedy = "Check that each port has its files once. A list is taken as it is."
        for remark in remarks:
            message = f"on plane '{self.name}', {remark}"
            self.findings.add(self.source.config.finding("port-order", message, remedy, "warning"))

    def _refuse(self, code: str, message: str, remedy: str, key: str = "fields") -> InputError:
        config = self.source.config
        message = f"plane '{self.name}' of {config.label}: {message}"
        return refuse(code, message, remedy, config.at("near_fields", self.name, key))
