"""Codebooks of shaped beams: one for each task, or a coverage codebook reshaped cell by cell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bbcompiler.design.gains import field_gains, gram_matrices
from bbcompiler.design.methods.shaping.beam import Candidate, Shaper
from bbcompiler.design.methods.shaping.goal import ArrayMasks, Target
from bbcompiler.design.methods.shaping.ports import Ports, Rows, beam_of, setting_of
from bbcompiler.design.objective import meets, objective
from bbcompiler.design.problem import TOLERANCE_DB, DesignError, Problem, Settings, Task
from bbcompiler.design.single_beam.solvers import (
    automatic,
    beams_towards,
    best_beams,
    can_enumerate,
    exact,
)
from bbcompiler.design.workspace import Workspace
from bbcompiler.model import DEFAULT_GAIN, OFF, Beam, Codebook
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.stats import to_db
from bbcompiler.util.ties import first_best

_TOLERANCE = TOLERANCE_DB * np.log(10) / 10
_MOST_ENUMERATED = 1 << 16  # codewords of a chain, for each task
_PASSES, _LEAST_GAIN_DB = 6, 0.003
_WINDOWS = 3
_OUT_OF_VIEW = np.log(4)  # an array that is 6 dB weaker is no way to meet a mask


def needs_shaping(problem: Problem) -> bool:
    """Whether the problem has more to it than the methods for phases alone can see."""
    return any(each.tapers or each.masks or each.waves_by_frequency for each in problem.arrays)


def design_tasks(space: Workspace, settings: Settings, progress: Progress) -> Codebook:
    """Beam k is the best for task k, on the array that does it best within the quota."""
    problem, designer = space.problem, _Designer(space, settings)
    options: list[dict[int, Candidate]] = []
    for k, task in enumerate(problem.tasks):
        progress("Shaping beams", k / len(problem.tasks))
        options.append(designer.options(task, bool(problem.capacities or space.quota.least.any())))
    arrays = _assigned(space, options)
    beams = (designer.beam(a, own[a].setting) for a, own in zip(arrays, options, strict=True))
    return Codebook(tuple(beams))


def shaped(space: Workspace, start: Codebook, settings: Settings, progress: Progress) -> Codebook:
    """Lloyd's algorithm from a codebook of phases alone, with each beam shaped for its cell.

    A bound on all phase-only codebooks also holds under masks. It does not hold for tapers, nor for
    states that the start's search saw only at one frequency.
    """
    designer, problem = _Designer(space, settings), space.problem
    beams = designer.converged(start.beams, False, progress)
    earlier = [space.codeword(beam) for beam in settings.earlier]
    if len(earlier) == len(beams) and space.quota.allows(earlier):
        kept = designer.converged(settings.earlier, True, progress)
        *passes, reached_db = designer.rank(kept)
        if (*passes, reached_db + TOLERANCE_DB) >= designer.rank(beams):
            beams = kept
    history_dbi = (*start.history_dbi, designer.rank(beams)[-1])
    if any(array.tapers or array.waves_by_frequency for array in problem.arrays):
        return Codebook(tuple(beams), None, history_dbi)
    certificate = start.certificate
    if certificate and not certificate.subset:
        mean = designer.gains(beams)[0].max(axis=0) @ problem.weights
        certificate = replace(certificate, mean_dbi=float(to_db(mean)))
    elif tuple(beams) != start.beams:
        certificate = None
    return Codebook(tuple(beams), certificate, history_dbi, start.objective_bound_dbi)


class _Designer:
    def __init__(self, space: Workspace, settings: Settings) -> None:
        self._space, self._problem, self._settings = space, space.problem, settings
        self._ports = [Ports.of(array) for array in space.problem.arrays]
        self._index = {array.name: a for a, array in enumerate(space.problem.arrays)}
        self._is_allowed: dict[Beam, bool] = {}

    def beam(self, array: int, setting: Index) -> Beam:
        return beam_of(self._problem.arrays[array], setting, self._problem.drive_dbm)

    def options(self, task: Task, needs_all: bool) -> dict[int, Candidate]:
        """The best beam of each array that could win the task, or with `needs_all` of every one."""
        shapers = {array: self._shaper(array, task, 1.0) for array in task.arrays}
        starts = {array: self._phase_only(array, task) for array in task.arrays}
        free = {array: shapers[array].unmasked(start) for array, start in starts.items()}
        found: dict[int, Candidate] = {}
        lowest = max(each.value for each in free.values()) - _OUT_OF_VIEW
        for array in sorted(free, key=lambda array: -round(free[array].value, 7)):
            # Masks only lower the gain, so an array that trails without them is left out.
            to_beat = max([lowest, *(each.merit for each in found.values())])
            if needs_all or free[array].value > to_beat:
                found[array] = shapers[array].masked(free[array], self._windows(array, task))
        if task.earlier and (array := self._index[task.earlier.array]) in shapers:
            kept = shapers[array].judged(setting_of(task.earlier))
            kept = replace(kept, value=kept.value + _TOLERANCE)
            found[array] = max(kept, found.get(array, kept), key=lambda each: each.merit)
        return found

    def converged(self, start: Sequence[Beam], keeps: bool, progress: Progress) -> list[Beam]:
        """With `keeps`, a beam changes only if that gains more than the tolerance on its cell."""
        beams = best = list(start)
        for done in range(_PASSES):
            before, beams = self.rank(best), beams.copy()
            gains = self.gains(beams)[self._problem.for_eirp]
            serving = first_best(gains.T)
            for k, beam in enumerate(beams):
                progress("Shaping beams", (done + k / len(beams)) / _PASSES)
                array, weights = self._index[beam.array], self._problem.weights * (serving == k)
                weights = weights if weights.any() else self._problem.weights * (gains[k] + 1e-30)
                task = Task(samples := np.flatnonzero(weights), weights[samples], (array,))
                shaper = self._shaper(array, task, self._exponent)
                present = shaper.judged(setting_of(beam))
                is_first = done == 0 and not present.is_allowed
                others = self._windows(array, task) if is_first else iter(())
                new = shaper.masked(shaper.unmasked(present.setting), others, restarts=is_first)
                if new.merit > present.merit + keeps * _TOLERANCE:
                    beams[k] = self.beam(array, new.setting)
            *passes, reached_db = self.rank(beams)
            best = max(best, beams, key=self.rank) if done or before[0] else beams
            if done and (*passes, reached_db - _LEAST_GAIN_DB) <= before:
                break
        return best

    def rank(self, beams: Sequence[Beam]) -> tuple[bool, bool, float]:
        """Whether the masks are met, whether the constraints are, and the objective in dB."""
        problem = self._problem
        composites = [each.max(axis=0) for each in self.gains(beams)]
        is_met = all(meets(composites[each.on_eirp], [each]) for each in problem.constraints)
        reached = objective(
            composites[problem.for_eirp][None], problem.weights, self._settings.percentiles
        )
        return all(map(self._meets_masks, beams)), is_met, round(float(to_db(reached[0])), 6)

    def gains(self, beams: Sequence[Beam]) -> tuple[Real, Real]:
        """The gain (K, N), and the same times each beam's share of the full input power."""
        radiated, shares = np.empty((len(beams), len(self._problem.weights))), np.empty(len(beams))
        for name, array in self._index.items():
            if not (own := [k for k, beam in enumerate(beams) if beam.array == name]):
                continue
            ports, settings = self._ports[array], np.array([setting_of(beams[k]) for k in own])
            bands = ports.bands(self._problem.frequency_hz)
            response = self._problem.arrays[array].response
            for band, weights in enumerate(ports.weights(settings).swapaxes(0, 1)):
                mine = np.flatnonzero(bands == band)
                part = response if len(mine) == len(response) else response[mine]
                radiated[np.array(own)[:, None], mine] = field_gains(part, weights)
            shares[own] = ports.powers(ports.amplitudes_of(settings)).sum(axis=1)
        return radiated / shares[:, None], radiated

    @cached_property
    def _exponent(self) -> float:
        """Of the mean over a cell. The lower the percentile, the more the weak samples count."""
        lowest = min((percent for percent, _ in self._settings.percentiles), default=100)
        return -16.0 if lowest == 0 else -2.0 if lowest < 25 else 0.25 if lowest <= 50 else 1.0

    def _meets_masks(self, beam: Beam) -> bool:
        if beam not in self._is_allowed:
            array, anywhere = self._index[beam.array], Task(np.zeros(1, int), np.ones(1), ())
            found = self._shaper(array, anywhere, 1.0).judged(setting_of(beam))
            self._is_allowed[beam] = found.is_allowed
        return self._is_allowed[beam]

    def _shaper(self, array: int, task: Task, exponent: float) -> Shaper:
        problem, ports, model = self._problem, self._ports[array], self._problem.arrays[array]
        rows = Rows(model.response[task.samples], ports.bands(problem.frequency_hz[task.samples]))
        target = Target.of(rows, task.weights, exponent, problem.for_eirp)
        masks = ArrayMasks(ports, model.masks + task.masks, problem.error_rms)
        return Shaper(ports, target, masks, self._settings.effort)

    def _phase_only(self, array: int, task: Task, ports_on: Sequence[int] = ()) -> Index:
        """The setting of the highest mean gain at the default gain, with any ports on or these."""
        alphabet, response = self._space.alphabets[array], self._problem.arrays[array].response
        rows = response[task.samples] * np.sqrt(task.weights / task.weights.sum())[:, None, None]
        rows = rows.reshape(1, -1, response.shape[2])
        if ports_on:
            rows = rows * np.isin(range(response.shape[2]), ports_on)
        is_small = all(p.count <= _MOST_ENUMERATED and can_enumerate(p) for p in alphabet.parts)
        solver = exact if is_small else automatic
        if rows.shape[1] < rows.shape[2]:
            codes = beams_towards(alphabet, rows, solver)[0]
        else:
            codes = best_beams(alphabet, gram_matrices(rows), solver)[0]
        phase = alphabet.states[np.arange(len(codes)), codes] * (codes != OFF)
        return np.array([np.where(codes == OFF, OFF, DEFAULT_GAIN), phase])

    def _windows(self, array: int, task: Task) -> Iterator[Index]:
        """Other ports to switch on, side by side, since gaps in an aperture raise its lobes."""
        count = self._problem.arrays[array].active_ports or 0
        for place in np.linspace(0, 1, _WINDOWS) if count else ():
            on: list[int] = []
            for chain in self._ports[array].chains:
                on += chain[round(place * (len(chain) - count)) :][:count]
            yield self._phase_only(array, task, on)


def _assigned(space: Workspace, options: Sequence[dict[int, Candidate]]) -> list[int]:
    """The array of each task. Under a quota this is a transportation problem, a linear program."""
    merits = np.array(
        [
            [own[a].merit if a in own else -1e6 for a in range(len(space.alphabets))]
            for own in options
        ]
    )
    (tasks, arrays), quota = merits.shape, space.quota
    if not (space.problem.capacities or quota.least.any()):
        return [int(row.argmax()) for row in merits]
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    counts = sparse.kron(np.ones((1, tasks)), sparse.eye(arrays)).tocsr()
    rules = [
        LinearConstraint(sparse.kron(sparse.eye(tasks), np.ones((1, arrays))), 1, 1),
        LinearConstraint(counts, lb=quota.least),
        # The first limits keep beams distinct, which tasks need not be.
        *(
            LinearConstraint(counts[m].sum(axis=0), ub=most)
            for m, most in zip(quota.members[arrays:], quota.limits[arrays:], strict=True)
        ),
    ]
    chosen = milp(-merits.ravel(), constraints=rules, integrality=1, options={"mip_rel_gap": 0}).x
    picked = [int(row.argmax()) for row in chosen.reshape(tasks, arrays)]
    if not all(array in own for array, own in zip(picked, options, strict=True)):
        raise DesignError(
            "the arrays that have data in these directions have no room for their beams",
            "Relax 'beams_per_array', or export the fields on the whole sphere.",
        )
    return picked
