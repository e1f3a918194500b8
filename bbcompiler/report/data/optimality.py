"""How far a codebook is from the best possible, in the quantity that it was designed for."""

from dataclasses import dataclass, replace

from bbcompiler.compiler.result import ImportedCodebook, PackedCodebook
from bbcompiler.model import Certificate
from bbcompiler.problem_setup.problem import settings_of
from bbcompiler.util.stats import to_db
from bbcompiler.validate.coverage import pooled
from bbcompiler.validate.objective import Objective, measure_objective

_SAME_LEVEL_DB = 0.011  # a lock rounds the history, and power limits are rounded down to 0.01 dB


@dataclass(frozen=True)
class Proof:
    """No phase-only codebook of this size exceeds `bound` in the objective, but for the `caveats`.

    They are a clause that says how the proved quantity differs from the reported one, or empty.
    """

    bound: float
    gap_db: float
    caveats: str = ""


@dataclass(frozen=True)
class Optimality:
    """Levels are gains in dBi, or `for_eirp` EIRPs in dBm. Without a drive, ports have 0 dBm.

    The objective is the mean, or else the weighted average of the levels at the `percents`. The
    codebook reaches `value` in it, and the eigenvalue bound `upper_bound`. `history` is the
    objective after each step of the search, and `history_bound` the proof's bound if that applies.
    """

    for_eirp: bool
    percents: tuple[float, ...]
    value: float
    upper_bound: float
    proof: Proof | None
    history: tuple[float, ...]
    history_bound: float | None

    @property
    def quantity(self) -> str:
        return "EIRP" if self.for_eirp else "gain"

    @property
    def unit(self) -> str:
        return "dBm" if self.for_eirp else "dBi"


def optimality(codebook: PackedCodebook | ImportedCodebook) -> Optimality:
    context, validation = codebook.context, codebook.validation
    for_eirp, certificate = context.designs_for_eirp, validation.certificate
    # The designer gives an EIRP as the gain that has it at the highest input power.
    offset_db = float(to_db(context.full_input_mw)) if for_eirp else 0.0

    if reached := _objective(codebook):
        unbeatable = [replace(case, best=case.bound) for case in validation.cases]
        upper = measure_objective(context, unbeatable, None)
        assert upper is not None
        value, upper_bound = reached.value, upper.value
        proof = None if reached.bound is None else Proof(reached.bound, reached.bound - value)
    else:
        metrics = pooled(context, validation.cases, "eirp" if for_eirp else "gain")
        value, upper_bound = (each.mean_db for each in metrics)
        proof = _proof_of_mean(certificate, value, offset_db) if certificate else None

    steps_dbi = codebook.codebook.history_dbi if isinstance(codebook, PackedCodebook) else ()
    history = tuple(level_dbi + offset_db for level_dbi in steps_dbi)
    ends_at_value = history and abs(history[-1] - value) < _SAME_LEVEL_DB
    history_bound = proof.bound if proof and not proof.caveats and ends_at_value else None
    percents = tuple(percent for percent, _ in settings_of(context.spec).percentiles)
    return Optimality(for_eirp, percents, value, upper_bound, proof, history, history_bound)


def _proof_of_mean(certificate: Certificate, mean: float, offset_db: float) -> Proof:
    bound, caveats = certificate.bound_dbi + offset_db, replace(certificate, on_eirp=False).caveats
    return Proof(bound, bound - mean if certificate.is_exact else certificate.gap_db, caveats)


def _objective(codebook: PackedCodebook | ImportedCodebook) -> Objective | None:
    if isinstance(codebook, PackedCodebook):
        return codebook.objective
    return measure_objective(codebook.context, codebook.validation.cases, None)
