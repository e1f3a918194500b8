"""The numbers that the page's script reads out and turns in 3-D. Arrays are in base64."""

import base64
from typing import Any

from bbcompiler.report.data import ReportData
from bbcompiler.report.data.cells import Cells
from bbcompiler.report.figures.colours import Scale
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage


def payload(data: ReportData, gain_scale: Scale, beam_scale: Scale) -> dict[str, Any]:
    """Each array runs over the cells with φ fastest.

    A case has 16-bit hundredths of a dBi or dBm, and the serving beam or -1 for no data. `gain` is
    the highest of any beam, which need not be the one that serves by EIRP. A beam's pattern has
    the 8-bit index of its colour, or -1.
    """
    cells, beam_cells = data.drawn.case_cells, data.drawn.beam_cells
    beam_cells = beam_cells.only(data.validation.reference.case.has_data)
    patterns = [
        _packed(beam_cells.gather(beam_scale.levels(to_db(gain)), -1), "i1")
        for gain in ([] if data.cuts else data.validation.reference.beam_gain)
    ]
    return {
        "arrays": [beam.array for beam in data.validation.excitations],
        "firstBeam": data.first_beam,
        "servesByEirp": data.serves_by_eirp,
        "caseOrder": data.drawn.cases,
        "caseGrid": _grid(cells, gain_scale),
        "cases": {
            index: _case(cells, case.coverage, data.eirp_is_mapped)
            for index, case in data.cases.items()
        },
        "beamGrid": _grid(beam_cells, beam_scale),
        "patterns": patterns,
    }


def _case(cells: Cells, coverage: Coverage, with_eirp: bool) -> dict[str, str]:
    linear = {"gain": coverage.best.gain, "bound": coverage.bound.gain}
    linear |= {"eirp": coverage.best.eirp} if with_eirp else {}
    packed = {name: _packed(cells.gather(100 * to_db(v), 0), "<i2") for name, v in linear.items()}
    return packed | {"serving": _packed(cells.gather(coverage.serving, -1), "<i2")}


def _grid(cells: Cells, scale: Scale) -> dict[str, Any]:
    return {
        "theta": cells.theta_deg.round(3).tolist(),
        "phi": cells.phi_deg.round(3).tolist(),
        "low": scale.low,
        "high": scale.high,
        "colours": scale.colours,
    }


def _packed(values: Real, dtype: str) -> str:
    # Below -120 dBi there is only the rounding of a null, which differs between machines.
    return base64.b64encode(values.clip(-12_000, None).round().astype(dtype).tobytes()).decode()
