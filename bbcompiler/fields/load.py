"""Read the field data of a description, and assemble the field set of each codebook."""

from collections.abc import Iterable, Iterator, Mapping

from bbcompiler.description import Description
from bbcompiler.description.arrays import NOMINAL
from bbcompiler.fields.array_config import ArrayConfig, array_configs, choose_chains, listed
from bbcompiler.fields.array_source import ArraySource
from bbcompiler.fields.assemble import Sampling, assemble_field_set
from bbcompiler.fields.field_set import Fields, FieldSet
from bbcompiler.fields.near.load import load_near_fields, with_near_fields
from bbcompiler.fields.ports import PortReader
from bbcompiler.util.diagnostics import Diagnostic, Findings, refuse


def load_fields(description: Description, sampling: Sampling | None = None) -> Fields:
    findings = Findings()
    codebooks = description.module.codebooks
    reader = PortReader({hz for spec in codebooks.values() for hz in spec.frequencies_hz}, findings)
    configs = array_configs(description)
    opened = _open(dict.fromkeys(configs.values()), reader)
    sources = {key: opened[config] for key, config in configs.items()}

    findings.add(*_shared_files(sources))

    # Codebooks with the same cases share one field set, so that more of them take no more memory.
    field_sets, known = {}, dict[object, FieldSet]()
    for name, spec in codebooks.items():
        key = spec.frequencies_hz, spec.arrays, spec.scenarios, spec.requirements.has_masks
        with findings.attempt():
            if key not in known:
                known[key] = assemble_field_set(description, name, sources, findings, sampling)
            field_sets[name] = known[key]
    findings.conclude()  # near fields are checked against far fields, which must be sound

    nominal = [sources[NOMINAL, name] for name in description.module.arrays]
    near = {each.info.name: load_near_fields(each, reader.inputs, findings) for each in nominal}
    field_sets = {name: with_near_fields(each, near) for name, each in field_sets.items()}
    arrays = tuple(source.info for source in nominal)
    return Fields(arrays, field_sets, tuple(reader.inputs.values()), findings.conclude())


def _open(configs: Iterable[ArrayConfig], reader: PortReader) -> dict[ArrayConfig, ArraySource]:
    """Open the ports of each array. The nominal configs must come first."""
    errors = Findings()
    opened: dict[ArrayConfig, ArraySource] = {}
    nominal: dict[str, ArraySource] = {}
    for config in configs:
        with errors.attempt():
            ports = reader.open(config)
            names = [port.name for port in ports]
            if config.scenario == NOMINAL:
                nominal[config.name] = ArraySource(config, ports, choose_chains(config, names))
                opened[config] = nominal[config.name]
            elif config.name in nominal:
                _check_same_hardware(config, names, nominal[config.name])
                opened[config] = ArraySource(config, ports, nominal[config.name].chains)
    errors.conclude()
    return opened


def _check_same_hardware(config: ArrayConfig, names: list[str], nominal: ArraySource) -> None:
    due = list(nominal.info.ports)
    named = not any(name.isdecimal() for name in names + due)
    if len(names) != len(due) or (named and names != due):
        message = f"{config.label} has the ports {listed(names)}, but nominally {listed(due)}"
        remedy = "Give the scenario the same ports, in the same order."
        raise refuse("ports-mismatch", message, remedy, config.at())
    if "chains" in config.own and choose_chains(config, names) != nominal.chains:
        message = "a scenario cannot change the RF chains"
        raise refuse("ports-mismatch", message, "Remove 'chains' here.", config.at("chains"))


def _shared_files(sources: Mapping[tuple[str, str], ArraySource]) -> Iterator[Diagnostic]:
    """Two arrays may share files only where they are turned differently."""
    owners: dict[tuple[object, ...], ArraySource] = {}
    for (scenario, _), source in sources.items():
        turn = tuple(source.rotation.round(6).flat)
        for port in source.ports:
            owner = owners.setdefault((scenario, port.content, turn), source)
            if port.content and owner is not source:
                message = (
                    f"{port.file.name} holds the same fields as a port of {owner.config.label}"
                )
                remedy = "Give each array its own files, or turn one with 'rotation'."
                yield source.config.finding("port-duplicate", message, remedy)
                break
