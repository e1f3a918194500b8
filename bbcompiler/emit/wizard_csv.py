"""NAME.wizard.csv: the beams in the layout of the Ansys 5G Wizard, to go back into HFSS."""

from collections.abc import Iterator

from bbcompiler.compiled import Codebook, Compiled
from bbcompiler.description.module import c_name
from bbcompiler.emit.codebook_csv import csv_bytes
from bbcompiler.fields import ArrayInfo
from bbcompiler.files.columns import as_text
from bbcompiler.jsontext import rounded

COLUMNS = ("Beam_ID", "Module_Name", "Ant_Feed", "Amplitude", "Phase", "Paired_With")
UNPAIRED = -1


def wizard_csv(compiled: Compiled) -> dict[str, bytes]:
    """The Wizard knows one list of beams, so each of several codebooks gets a file of its own."""
    several = len(compiled.codebooks) > 1
    return {
        f".{c_name(codebook.job.name)}" * several: csv_bytes([COLUMNS, *sorted(_rows(codebook))])
        for codebook in compiled.codebooks
    }


def feed_names(array: ArrayInfo) -> list[str]:
    """The solver's names for the ports, or else their positions in the field data, from 1."""
    return [str(int(port) + 1) if port.isdecimal() else port for port in array.ports]


def _rows(codebook: Codebook) -> Iterator[tuple[int, str, str, str, str, int]]:
    """The second chain of a beam is a row of its own, paired with the first."""
    validation = codebook.validation
    spare_id = len(validation.beams)
    for k, (beam, facts) in enumerate(zip(validation.excitations, validation.beams, strict=True)):
        array = codebook.job.scene.arrays[beam.array]
        names = feed_names(array)
        groups = array.chains if len(array.chains) == 2 else [range(len(array.ports))]
        chains = [ports for group in groups if (ports := [p for p in group if beam.weights[p]])]
        ids = [k, spare_id if len(chains) == 2 else UNPAIRED]
        spare_id += len(chains) - 1
        power = abs(beam.weights) ** 2 * beam.drive / len(beam.weights)
        for index, ports in enumerate(chains):
            feeds = ";".join(names[port] for port in ports)
            powers = ";".join(f"{rounded(power[port]):g}" for port in ports)
            phases = ";".join(f"{facts.phase_deg[port]:.8g}" for port in ports)
            yield ids[index], as_text(array.name), as_text(feeds), powers, phases, ids[1 - index]
