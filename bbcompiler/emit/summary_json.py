"""NAME.json: the design and its verdict, for programs."""

from dataclasses import asdict
from typing import Any

from bbcompiler import jsontext
from bbcompiler.compiled import Codebook, Compiled


def summary(compiled: Compiled) -> dict[str, Any]:
    return jsontext.rounded(
        {
            "schema": 1,
            "name": compiled.name,
            "passed": compiled.passed,
            "digest": compiled.digest,
            "codebooks": {codebook.name: _codebook(codebook) for codebook in compiled.codebooks},
            "diagnostics": [
                {key: getattr(note, key) for key in ("severity", "code", "message", "remedy")}
                for note in compiled.notes
            ],
        }
    )


def _codebook(codebook: Codebook) -> dict[str, Any]:
    validation = codebook.validation
    return {
        "beams": [_beam(codebook, beam.id) for beam in codebook.entry.beams],
        "metrics": asdict(validation.metrics),
        "upper_bound": asdict(validation.bound_metrics),
        "cases": [
            {
                "scenario": coverage.case.scenario,
                "frequency_hz": coverage.case.frequency_hz,
                "metrics": asdict(coverage.metrics),
            }
            for coverage in validation.cases
        ],
        "certificate": None,
        "requirements": [
            asdict(verdict) | {"margin_db": verdict.margin_db, "passed": verdict.passed}
            for verdict in validation.verdicts
        ],
    }


def _beam(codebook: Codebook, beam_id: int) -> dict[str, Any]:
    stored = codebook.table.beams[beam_id]
    return {
        **codebook.entry.beams[beam_id].model_dump(),
        **asdict(codebook.validation.beams[beam_id]),
        "chip": stored.records[0].chip,
        "bank": codebook.table.bank,
        "slot": stored.slot,
        "records": [asdict(record) for record in stored.records],
    }
