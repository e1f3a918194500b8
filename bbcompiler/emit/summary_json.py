"""NAME.json: the design and its verdict, for programs. docs/outputs.md lists the keys."""

from dataclasses import asdict
from typing import Any

from bbcompiler.compiler.result import Compiled, ImportedCodebook, PackedCodebook, Validated
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.hardware import Frame, Step
from bbcompiler.requirements.ts_38_101_2 import METHOD, STATEMENT, limits
from bbcompiler.util import jsontext
from bbcompiler.validate import Coverage, Validation, Verdict
from bbcompiler.validate.monte_carlo import MonteCarlo, summarize


def summary(validated: Validated) -> dict[str, Any]:
    hardware = validated.module.hardware
    return jsontext.rounded(
        {
            "schema": 1,
            "name": validated.name,
            "passed": validated.passed,
            "digest": validated.lock.digest if isinstance(validated, Compiled) else None,
            "blob": _blob(validated)
            if isinstance(validated, Compiled) and validated.passed
            else None,
            "board": {
                "name": hardware.board.name,
                "phase_sign": hardware.phases.sign,
                "state_count": hardware.state_count,
                "word_bits": hardware.board.word.bits,
                "byte_order": hardware.board.word.byte_order,
            },
            "codebooks": {
                codebook.context.name: _codebook(codebook) for codebook in validated.codebooks
            },
            "diagnostics": [
                {key: getattr(note, key) for key in ("severity", "code", "message", "remedy")}
                for note in validated.module.notes
            ],
        }
    )


def _blob(compiled: Compiled) -> dict[str, Any]:
    content = blob(compiled)
    return {"size": len(content), "crc": stored_crc(content), "crc_name": compiled.outputs.crc.name}


def _codebook(codebook: PackedCodebook | ImportedCodebook) -> dict[str, Any]:
    validation, spec, certificate = codebook.validation, codebook.context.spec, codebook.certificate
    content = {
        "passed": validation.passed,
        "metrics": asdict(validation.metrics),
        "upper_bound": asdict(validation.bound_metrics),
        "certificate": certificate and certificate.model_dump(),
        "requirements": [_verdict(verdict) for verdict in validation.verdicts],
        "element_power_dbm": spec.element_power_dbm,
        "ts_38_101_2": _sign_off(codebook) if spec.requirements.band else None,
        "tolerances": validation.monte_carlo and _tolerances(validation, validation.monte_carlo),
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
    if isinstance(codebook, ImportedCodebook):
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


def _sign_off(codebook: PackedCodebook | ImportedCodebook) -> dict[str, Any]:
    wanted, span_dbm = (
        codebook.context.spec.requirements,
        codebook.validation.element_power_range_dbm,
    )
    return {
        "document": limits()["document"],
        "band": wanted.band,
        "power_class": wanted.power_class,
        "element_power_range_dbm": span_dbm if span_dbm and span_dbm[0] <= span_dbm[1] else None,
        "statement": STATEMENT,
        "method": METHOD,
    }


def _tolerances(validation: Validation, monte_carlo: MonteCarlo) -> dict[str, Any]:
    has_limits = bool(monte_carlo.margins_db.shape[1])
    return {
        "trials": len(monte_carlo.mean_dbi),
        "yield_percent": monte_carlo.yield_percent if has_limits else None,
        "yield_interval_percent": monte_carlo.yield_interval_percent if has_limits else None,
        "mean_gain_dbi": summarize(monte_carlo.mean_dbi),
        "margins_db": [
            {"name": verdict.name, "label": verdict.label} | summarize(margins_db)
            for verdict, margins_db in zip(
                validation.verdicts, monte_carlo.margins_db.T, strict=False
            )
        ],
        "dead_ports": [asdict(port) for port in monte_carlo.dead_ports],
    }


def _beam(codebook: PackedCodebook | ImportedCodebook, beam_id: int) -> dict[str, Any]:
    array = codebook.context.field_set.arrays[codebook.validation.excitations[beam_id].array]
    facts = asdict(codebook.validation.beams[beam_id])
    if isinstance(codebook, ImportedCodebook):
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
