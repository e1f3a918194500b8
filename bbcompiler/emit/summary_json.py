"""NAME.json: the design and its verdict, for programs. docs/outputs.md lists the keys."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

from bbcompiler.compiler.result import (
    BeamResult,
    Compiled,
    ImportedCodebook,
    PackedCodebook,
    Validated,
)
from bbcompiler.description.exposure import ExposureSpec
from bbcompiler.emit.blob import blob_facts
from bbcompiler.exposure import BeamLimit
from bbcompiler.hardware import Frame, Rfic, Step, Wait
from bbcompiler.model import DEFAULT_GAIN, OFF, Certificate
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements.ts_38_101_2 import METHOD, STATEMENT, limits
from bbcompiler.util import jsontext
from bbcompiler.util.stats import to_db
from bbcompiler.util.version import __version__
from bbcompiler.validate import Coverage, Metrics, Validation, Verdict, drives
from bbcompiler.validate.drives import ExposureResult
from bbcompiler.validate.monte_carlo import MonteCarlo, summarize


def summary(validated: Validated) -> dict[str, Any]:
    blob = blob_facts(validated)
    boards = {array: _board(rfic) for array, rfic in validated.module.hardware.rfics.items()}
    differ = any(one != other for one, other in pairwise(boards.values()))
    return jsontext.rounded(
        {
            "schema": 1,
            "tool_version": __version__,
            "name": validated.name,
            "passed": validated.passed,
            "digest": validated.lock.digest if isinstance(validated, Compiled) else None,
            "blob": blob and asdict(blob),
            "board": next(iter(boards.values())),
            **({"boards": boards} if differ else {}),
            "codebooks": {
                codebook.context.name: _codebook(codebook) for codebook in validated.codebooks
            },
            "diagnostics": [
                {key: getattr(note, key) for key in ("severity", "code", "message", "remedy")}
                for note in validated.notes
            ],
        }
    )


def _board(rfic: Rfic) -> dict[str, Any]:
    return {
        "name": rfic.board.name,
        "phase_sign": rfic.phases.sign,
        "state_count": rfic.state_count,
        "word_bits": rfic.board.word.bits,
        "byte_order": rfic.board.word.byte_order,
    }


def _codebook(codebook: PackedCodebook | ImportedCodebook) -> dict[str, Any]:
    validation, spec = codebook.validation, codebook.context.spec
    monte_carlo = validation.monte_carlo
    banks = codebook.context.memory.banks
    beams = [_beam(beam, banks[beam.excitation.array].name) for beam in codebook.beams]
    content = {
        "passed": validation.passed,
        "metrics": _metrics(validation.metrics),
        **({"eirp": _metrics(validation.eirp, "dbm")} if validation.eirp else {}),
        "upper_bound": _metrics(validation.bound_metrics),
        "certificate": _certificate(codebook.context, validation.certificate),
        "requirements": [_verdict(verdict) for verdict in validation.verdicts],
        "element_power_dbm": spec.element_power_dbm,
        "ts_38_101_2": _sign_off(codebook) if spec.requirements.band else None,
        "tolerances": monte_carlo and _tolerances(validation, monte_carlo),
        "worst_case": _case_name(validation.worst),
        "reference_case": _case_name(validation.reference),
        "cases": [_case(coverage) for coverage in validation.cases],
        "beams": beams,
    }
    if validation.exposure and spec.exposure:
        content["exposure"] = _exposure(spec.exposure, validation.exposure)
        for beam, limit in zip(beams, validation.exposure.limits, strict=True):
            beam["exposure"] = _power_limit(limit)
    if validation.matching:
        content |= asdict(validation.matching)
    if isinstance(codebook, PackedCodebook) and codebook.hierarchy:
        content["two_stage"] = asdict(codebook.hierarchy.two_stage)
    if isinstance(codebook, PackedCodebook) and codebook.objective:
        content["objective"] = asdict(codebook.objective)
    if isinstance(codebook, PackedCodebook) and any(s.enable for s in codebook.table.switches):
        switches = zip(codebook.context.hardware.rfics, codebook.table.switches, strict=True)
        content["switches"] = {
            array: {
                "enable": [*map(_step, switch.enable)],
                "disable": [*map(_step, switch.disable)],
            }
            for array, switch in switches
        }
    if isinstance(codebook, ImportedCodebook):
        content["best_of_size"] = {
            "metrics": _metrics(codebook.best_metrics),
            "gap_db": codebook.gap_to_best_db,
            "certificate": _certificate(codebook.context, codebook.best_certificate),
        }
    return content


def _metrics(metrics: Metrics, unit: str = "dbi") -> dict[str, Any]:
    return {
        f"mean_{unit}": metrics.mean_db,
        f"peak_{unit}": metrics.peak_db,
        f"percentiles_{unit}": metrics.percentiles_db,
    }


def _certificate(
    context: CodebookContext, certificate: Certificate | None
) -> dict[str, Any] | None:
    if certificate is None:
        return None
    content: dict[str, Any] = {**certificate.figures()}
    content["restrictions"] = [each.key for each in certificate.restrictions]
    if context.designs_for_eirp and context.spec.element_power_dbm is not None:
        content["bound_dbm"] = certificate.bound_dbi + float(to_db(context.full_input_mw))
    return content | ({"bound_dbi": None} if certificate.on_eirp else {})


def _case(coverage: Coverage) -> dict[str, Any]:
    return _case_name(coverage) | {
        "weight": coverage.case.weight,
        "metrics": _metrics(coverage.metrics),
        "upper_bound": _metrics(coverage.bound_metrics),
    }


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
        "element_power_range_dbm": span_dbm,
        "statement": STATEMENT,
        "method": METHOD,
    }


def _exposure(spec: ExposureSpec, result: ExposureResult) -> dict[str, Any]:
    return {
        "limit_w_per_m2": spec.limit_w_per_m2,
        "area_cm2": 1e4 * spec.area_m2,
        "quantity": spec.quantity,
        "drive": drives.DRIVE,
        "amplifier_limited_eirp": _metrics(result.amplifier_limited_eirp, "dbm"),
        "statement": drives.STATEMENT,
    }


def _power_limit(limit: BeamLimit) -> dict[str, Any]:
    content: dict[str, Any] = {"measured": limit.is_measured}
    if predicted := limit.predicted:
        content |= {"predicted_dbm": predicted.power_limit_dbm, "plane": predicted.plane_name}
        keys = ("frequency_hz", "centre_m", "angle_deg", "chain_phases_deg", "touches_edge")
        content |= {key: getattr(predicted, key) for key in keys}
    return content


def _tolerances(validation: Validation, monte_carlo: MonteCarlo) -> dict[str, Any]:
    has_limits = monte_carlo.has_limits
    return {
        "trials": monte_carlo.trials,
        **({"drive": drives.DRIVE} if validation.exposure else {}),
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


def _beam(beam: BeamResult, bank: str) -> dict[str, Any]:
    content = {
        "id": beam.id,
        "array": beam.excitation.array,
        "states": beam.states and beam.states.phase_states,
        "phase_deg": beam.excitation.phase_deg.tolist(),
        "amplitude": beam.excitation.amplitude.tolist(),
        **asdict(beam.metrics),
    }
    optional = asdict(beam.shape) | {"children": beam.children}
    if beam.power_limit_dbm is not None:
        optional["power_limit_dbm"] = beam.power_limit_dbm
        optional["element_power_dbm"] = beam.excitation.drive_dbm
    if beam.states and max(beam.states.gain_states) > DEFAULT_GAIN:
        optional["gain_states"] = [None if g == OFF else g for g in beam.states.gain_states]
    content |= {key: value for key, value in optional.items() if value is not None}
    if (stored := beam.stored) is None:
        return content | {"label": beam.label, "chip": None, "bank": None, "slot": None}
    return content | {
        "chip": stored.records[0].chip,
        "bank": bank,
        "slot": stored.slot,
        "records": [asdict(record) for record in stored.records],
        "load": [_step(step) for step in stored.load],
        "select": [_step(step) for step in stored.select],
    }


def _step(step: Step) -> dict[str, Any]:
    if isinstance(step, Wait):
        return {"chip": step.chip, "wait_ns": step.duration_ns}
    shared = {"shared": True} if step.shared else {}
    if isinstance(step, Frame):
        return {"chip": step.chip, "frame": step.data.hex(" ").upper(), "bits": step.bits} | shared
    return {"chip": step.chip, "pulse": step.pin} | shared
