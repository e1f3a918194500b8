"""Read the field data of a description and assemble the scene of each codebook."""

from collections.abc import Iterable, Iterator, Mapping

from bbcompiler.description import Description
from bbcompiler.description.scenarios import NOMINAL
from bbcompiler.diagnostics import Diagnostic, Findings, refuse
from bbcompiler.fields.antenna import Antenna
from bbcompiler.fields.model import Fields
from bbcompiler.fields.ports import PortReader
from bbcompiler.fields.scene import build_scene
from bbcompiler.fields.selection import choose_chains, listed
from bbcompiler.fields.setups import Setup, find_setups


def load_fields(description: Description) -> Fields:
    findings = Findings()
    codebooks = description.module.codebooks
    reader = PortReader({hz for spec in codebooks.values() for hz in spec.frequencies_hz}, findings)
    setups = find_setups(description)
    opened = _open(dict.fromkeys(setups.values()), reader)
    antennas = {key: opened[setup] for key, setup in setups.items()}

    findings.add(*_shared_files(antennas))

    scenes = {}
    for name in codebooks:
        with findings.attempt():
            scenes[name] = build_scene(description, name, antennas, findings)
    arrays = tuple(antennas[NOMINAL, name].info for name in description.module.arrays)
    return Fields(arrays, scenes, tuple(reader.inputs.values()), findings.conclude())


def _open(setups: Iterable[Setup], reader: PortReader) -> dict[Setup, Antenna]:
    """The nominal setups come first."""
    errors = Findings()
    opened: dict[Setup, Antenna] = {}
    nominal: dict[str, Antenna] = {}
    for setup in setups:
        with errors.attempt():
            ports = reader.open(setup)
            names = [port.name for port in ports]
            if setup.scenario == NOMINAL:
                nominal[setup.name] = Antenna(setup, ports, choose_chains(setup, names))
                opened[setup] = nominal[setup.name]
            elif setup.name in nominal:
                _check_same_hardware(setup, names, nominal[setup.name])
                opened[setup] = Antenna(setup, ports, nominal[setup.name].chains)
    errors.conclude()
    return opened


def _check_same_hardware(setup: Setup, names: list[str], nominal: Antenna) -> None:
    due = list(nominal.info.ports)
    named = not any(name.isdecimal() for name in names + due)
    if len(names) != len(due) or (named and names != due):
        message = f"{setup.label} has the ports {listed(names)}, but nominally {listed(due)}"
        remedy = "Give the scenario the same ports, in the same order."
        raise refuse("ports-mismatch", message, remedy, setup.at())
    if "chains" in setup.own and choose_chains(setup, names) != nominal.chains:
        message = "a scenario cannot change the RF chains"
        raise refuse("ports-mismatch", message, "Remove 'chains' here.", setup.at("chains"))


def _shared_files(antennas: Mapping[tuple[str, str], Antenna]) -> Iterator[Diagnostic]:
    """Two arrays may share files only where they are turned differently."""
    owners: dict[tuple[object, ...], Antenna] = {}
    for (scenario, _), antenna in antennas.items():
        turn = tuple(antenna.rotation.round(6).flat)
        for port in antenna.ports:
            owner = owners.setdefault((scenario, port.content, turn), antenna)
            if port.content and owner is not antenna:
                message = f"{port.file.name} holds the same fields as a port of {owner.setup.label}"
                remedy = "Give each array its own files, or turn one with 'rotation'."
                yield antenna.setup.finding("port-duplicate", message, remedy)
                break
