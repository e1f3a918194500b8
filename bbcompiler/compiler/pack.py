"""Pack a codebook into register words, decode the words again, and validate what they apply."""

from collections.abc import Mapping, Sequence

import numpy as np

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.hardware import Table
from bbcompiler.model import Codebook, Excitation
from bbcompiler.problem_setup.capacity import restrictions
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Progress, refuse
from bbcompiler.validate import validate


def pack_and_verify(
    context: CodebookContext,
    inputs: Mapping[str, str],
    codebook: Codebook,
    earlier: Sequence[Table],
    progress: Progress,
    brief: bool = False,
) -> PackedCodebook:
    """The beams take the slots after those of the `earlier` tables. `brief` is for `validate`."""
    table = context.memory.pack(context.name, codebook.beams, earlier)
    decoded = [
        context.memory.decode(stored, beam.drive_dbm)
        for stored, beam in zip(table.beams, codebook.beams, strict=True)
    ]
    _check_round_trip(context, context.excite(codebook.beams), decoded)
    binding = restrictions(context, len(codebook.beams), earlier)
    validation = validate(context, decoded, codebook.certificate, binding, progress, brief)
    return PackedCodebook(context, inputs, codebook, table, validation)


def _check_round_trip(
    context: CodebookContext, designed: Sequence[Excitation], decoded: Sequence[Excitation]
) -> None:
    """The last line of defence against a faulty board file that the earlier checks let pass."""
    for k, (meant, read) in enumerate(zip(designed, decoded, strict=True)):
        if not (np.abs(read.waves - meant.waves) <= 1e-9 * np.abs(meant.waves)).all():
            message = f"the words of beam {k} of '{context.name}' do not decode to its design"
            position = context.description.source.at("rfic", "board")
            raise refuse("words-differ", message, "Check the board's layout and codes.", position)
