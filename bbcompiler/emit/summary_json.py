"""NAME.json: the design and its verdict, for programs. docs/outputs.md lists the keys."""

from dataclasses import asdict
from typing import Any

from bbcompiler import jsontext
from bbcompiler.compiled import Codebook, Compiled, ForeignCodebook, Judged
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.requirements.ts_38_101_2 import METHOD, STATEMENT, limits
from bbcompiler.rfic import Frame, Step
from bbcompiler.validate import Coverage, Validation, Verdict
from bbcompiler.validate.tolerances import Spread, summarize


def summary(judged: Judged) -> dict[str, Any]:
    radio = judged.module.radio
    return jsontext.rounded(
        {
            "schema": 1,
            "name": judged.name,
            "passed": judged.passed,
            "digest": judged.lock.digest if isinstance(judged, Compiled) else None,
            "blob": _blob(judged) if isinstance(judged, Compiled) and judged.passed else None,
            "board": {
                "name": radio.board.name,
                "phase_sign": radio.phases.sign,
                "state_count": radio.state_count,
                "word_bits": radio.board.word.bits,
                "byte_order": radio.board.word.byte_order,
            },
            "codebooks": {codebook.job.name: _codebook(codebook) for codebook in judged.codebooks},
            "diagnostics": [
                {key: getattr(note, key) for key in ("severity", "code", "message", "remedy")}
                for note in judged.module.notes
            ],
        }
    )


def _blob(compiled: Compiled) -> dict[str, Any]:
    content = blob(compiled)
    return {"size": len(content), "crc": stored_crc(content), "crc_name": compiled.outputs.crc.name}


def _codebook(codebook: Codebook | ForeignCodebook) -> dict[str, Any]:
    validation, spec, certificate = codebook.validation, codebook.job.spec, codebook.certificate
    content = {
        "passed": validation.passed,
        "metrics": asdict(validation.metrics),
        "upper_bound": asdict(validation.bound_metrics),
        "certificate": certificate and certificate.model_dump(),
        "requirements": [_verdict(verdict) for verdict in validation.verdicts],
        "element_power_dbm": spec.element_power_dbm,
        "ts_38_101_2": _sign_off(codebook) if spec.requirements.band else None,
        "tolerances": validation.spread and _tolerances(validation, validation.spread),
        "worst_case": _case_name(validation.worst),
        "reference_case": _case_name(validation.reference),
        "cases": [
            _case_name(coverage)
            | {
                "weight": coverage.case.weight,
                "metrics": asdict(coverage.metrics),
                "upper_bound": asdict(coverage.bound_metrics),
            }
            for coverage in validation.cases
        ],
        "beams": [_beam(codebook, beam_id) for beam_id in range(len(validation.beams))],
    }
    if isinstance(codebook, ForeignCodebook):
        best = codebook.best
        content["best_of_size"] = {
            "metrics": asdict(best.validation.metrics),
            "gap_db": codebook.gap_to_best_db,
            "certificate": best.certificate and best.certificate.model_dump(),
        }
    return content


def _case_name(coverage: Coverage) -> dict[str, Any]:
    return {"scenario": coverage.case.scenario, "frequency_hz": coverage.case.frequency_hz}


def _verdict(verdict: Verdict) -> dict[str, Any]:
    return {"name": verdict.name, "label": verdict.label, "passed": verdict.passed} | asdict(
        verdict
    )


def _sign_off(codebook: Codebook | ForeignCodebook) -> dict[str, Any]:
    wanted, span_dbm = codebook.job.spec.requirements, codebook.validation.element_power_range_dbm
    return {
        "document": limits()["document"],
        "band": wanted.band,
        "power_class": wanted.power_class,
        "element_power_range_dbm": span_dbm if span_dbm and span_dbm[0] <= span_dbm[1] else None,
        "statement": STATEMENT,
        "method": METHOD,
    }


def _tolerances(validation: Validation, spread: Spread) -> dict[str, Any]:
    has_limits = bool(spread.margins_db.shape[1])
    return {
        "trials": len(spread.mean_dbi),
        "yield_percent": spread.yield_percent if has_limits else None,
        "yield_interval_percent": spread.yield_interval_percent if has_limits else None,
        "mean_gain_dbi": summarize(spread.mean_dbi),
        "margins_db": [
            {"name": verdict.name, "label": verdict.label} | summarize(margins_db)
            for verdict, margins_db in zip(validation.verdicts, spread.margins_db.T, strict=False)
        ],
        "dead_ports": [asdict(port) for port in spread.dead_ports],
    }


def _beam(codebook: Codebook | ForeignCodebook, beam_id: int) -> dict[str, Any]:
    array = codebook.job.scene.arrays[codebook.validation.excitations[beam_id].array]
    facts = asdict(codebook.validation.beams[beam_id])
    if isinstance(codebook, ForeignCodebook):
        states = codebook.states and codebook.states[beam_id]
        unstored = {"label": codebook.labels[beam_id], "chip": None, "bank": None, "slot": None}
        return {"id": beam_id, "array": array.name, "states": states, **facts, **unstored}
    stored = codebook.table.beams[beam_id]
    return {
        **codebook.entry.beams[beam_id].model_dump(),
        **facts,
        "chip": stored.records[0].chip,
        "bank": codebook.table.bank,
        "slot": stored.slot,
        "records": [asdict(record) for record in stored.records],
        "load": [_step(step) for step in stored.load],
        "select": [_step(step) for step in stored.select],
    }


def _step(step: Step) -> dict[str, Any]:
    if isinstance(step, Frame):
        return {"chip": step.chip, "frame": step.data.hex(" ").upper(), "bits": step.bits}
    return {"chip": step.chip, "pulse": step.pin}
