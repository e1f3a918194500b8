"""From a lock entry to a finished codebook: pack it, decode the words again, and judge them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.design import Beam
from bbcompiler.design.problem import Capacity
from bbcompiler.hardware import Table
from bbcompiler.lock import Entry
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.validate import Excitation, Validation, validate


def pack_and_verify(
    context: CodebookContext, entry: Entry, earlier: Sequence[Table]
) -> PackedCodebook:
    """Its beams take the slots after those of the `earlier` tables."""
    beams = [Beam(context.hardware.index(beam.array), beam.states) for beam in entry.beams]
    table = context.memory.pack(context.name, beams, earlier)
    decoded = [
        Excitation(
            context.arrays.index(b.array),
            context.memory.decode(b),
            context.hardware.active_ports(b.array),
        )
        for b in table.beams
    ]
    _check_round_trip(context, beams, decoded)
    validation = validate(context, decoded, entry.certified_mean_dbi)
    entry = entry.model_copy(update={"coverage_dbi": _coverage_dbi(validation)})
    return PackedCodebook(context, entry, table, validation)


def check_entry(
    context: CodebookContext, entry: Entry, room: Sequence[Capacity], lock_path: Path
) -> None:
    """A lock that was edited may not fit the arrays, although its digests match."""
    names = [array.name for array in context.field_set.arrays]
    shapes = {(array.name, len(array.ports)) for array in context.field_set.arrays}
    faults = [
        f"beam {k} does not fit the arrays"
        for k, beam in enumerate(entry.beams)
        if beam.id != k
        or (beam.array, len(beam.states)) not in shapes
        or max(beam.states) >= context.hardware.state_count
    ]
    if isinstance(context.spec.beams, int) and len(entry.beams) != context.spec.beams:
        faults.append(f"it has {len(entry.beams)} beams instead of {context.spec.beams}")
    for limit in room:
        if sum(b.array in [names[a] for a in limit.arrays] for b in entry.beams) > limit.most:
            faults.append(f"'{names[limit.arrays[0]]}' has more beams than there is room for")
    if faults:
        message = f"the lock was altered: in the codebook '{context.name}', {faults[0]}"
        remedy = "Restore it from version control, or build with --redesign."
        raise refuse("lock-invalid", message, remedy, Position(lock_path))


def _check_round_trip(
    context: CodebookContext, beams: Sequence[Beam], decoded: Sequence[Excitation]
) -> None:
    """The last line of defence against a board file that the checks before did not see through."""
    states = {array: context.hardware.state_weights(array) for array in context.arrays}
    for k, (beam, read) in enumerate(zip(beams, decoded, strict=True)):
        designed = states[beam.array][np.arange(len(beam.states)), beam.states]
        if not np.allclose(read.weights, designed, rtol=1e-9, atol=0):
            message = f"the words of beam {k} of '{context.name}' do not decode to its design"
            position = context.description.source.at("rfic", "board")
            raise refuse("words-differ", message, "Check the board's layout and codes.", position)


def _coverage_dbi(validation: Validation) -> dict[str, float]:
    metrics = validation.metrics
    levels = {"mean": metrics.mean_dbi, "peak": metrics.peak_dbi} | metrics.percentiles_dbi
    return {name: round(level, 4) for name, level in levels.items()}
