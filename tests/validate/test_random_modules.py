"""Every figure and claim of a build, against closed forms and brute force, on random modules."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

from tests.support import Project
from tests.validate.direct import db, percentile
from tests.validate.random_modules import SHARES, STATES, THETA, Module

SEEDS = range(32)


def close(expected_db, within_db=2e-4):
    return pytest.approx(expected_db, abs=within_db)


@dataclass
class Built:
    module: Module
    status: int
    main: dict

    @property
    def beams(self):
        """As the firmware commands them."""
        return [
            (b["array"], b["amplitude"] * np.exp(2j * np.pi * np.array(b["states"]) / STATES))
            for b in self.main["beams"]
        ]

    @property
    def rules(self):
        return {rule["name"]: rule for rule in self.main["requirements"]}


@pytest.fixture(scope="module", params=SEEDS)
def built(request, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("random"))
    module = Module(project, request.param)
    run = project.build()
    assert run.status in (0, 1), run.text
    return Built(module, run.status, project.summary()["codebooks"]["main"])


def level(values, weights, percent):
    """A percentile, with cells of equal value in their own order."""
    values, weights = values[weights > 0], weights[weights > 0]
    return percentile(values, weights, percent)


def assert_metrics(found, values, weights, is_inside, unit="dbi"):
    assert found[f"mean_{unit}"] == close(db(np.average(values, weights=weights)))
    assert found[f"peak_{unit}"] == close(db(values[(weights > 0) & is_inside].max()))
    for percent, found_db in found[f"percentiles_{unit}"].items():
        assert_percentile(found_db, values, weights, int(percent))


def assert_percentile(found_db, values, weights, percent):
    """Ties may sort either way, which moves a percentile by at most one sample."""
    slack = 100 * weights.max() / weights.sum()
    low, high = (level(values, weights, percent + side) for side in (-slack, slack))
    assert low * 0.9999 - 1e-9 <= 10 ** (found_db / 10) <= high * 1.0001 + 1e-9


def requirement_values(module, beams, errors=None):
    """By name, the true value of each requirement whose value is not a percentile."""
    off = [(name, w * (1 if errors is None else errors[name])) for name, w in beams]
    input_mw, real_mw = module.input_mw(beams), module.input_mw(off)
    eirp = module.gains(off) * real_mw[:, None]
    nominal = eirp[: len(module.frequencies_hz)]
    trp, peaks = nominal @ SHARES, nominal.max(axis=2)
    highest = peaks.copy()
    for k, (name, w) in enumerate(off):
        array = module.arrays[name]
        if array.patches.last_theta_deg < 180:
            waves = abs(w * array.offsets) * 10 ** ((module.drive_dbm - array.feed_loss_db) / 20)
            trp[:, k] = np.maximum(trp[:, k], waves @ waves)
            in_phase = sum(waves[chain].sum() ** 2 for chain in array.chains)
            highest[:, k] = 4 * array.patches.efficiency * in_phase
    return {
        "min_mean_gain": db(((eirp / input_mw[:, None]).max(axis=1) * module.pooled).sum()),
        "min_peak_eirp": db(peaks.max(axis=1).min()),
        "max_eirp": db(highest.max()),
        "max_trp": db(trp.max()),
    }


def test_the_metrics(built):
    module, main = built.module, built.main
    gains, weights = module.gains(built.beams), module.pooled * module.has_data
    is_inside = np.broadcast_to(module.cone_deg >= THETA, weights.shape)
    assert_metrics(main["metrics"], gains.max(axis=1), weights, is_inside)
    eirp = (gains * module.input_mw(built.beams)[:, None]).max(axis=1)
    assert_metrics(main["eirp"], eirp, weights, is_inside, "dbm")
    for case, gain, has_data in zip(main["cases"], gains, module.has_data, strict=True):
        assert_metrics(case["metrics"], gain.max(axis=0), module.region * has_data, is_inside[0])
    means = {
        (case["scenario"], case["frequency_hz"]): case["metrics"]["mean_dbi"]
        for case in main["cases"]
        if case["weight"]
    }
    assert means[tuple(main["worst_case"].values())] == min(means.values())


def test_the_beams(built):
    module, gains = built.module, built.module.gains(built.beams)
    reference = gains[len(module.frequencies_hz) // 2]
    case_weights = np.array([weight for _, _, weight, _ in module.cases])
    for beam, gain, input_mw in zip(
        built.main["beams"], reference, module.input_mw(built.beams), strict=True
    ):
        is_whole = module.arrays[beam["array"]].patches.last_theta_deg == 180
        assert beam["peak_gain_dbi"] == close(db(gain.max()))
        assert beam["efficiency_db"] == (close(db(gain @ SHARES)) if is_whole else None)
        assert beam["trp_dbm"] == (close(db(gain @ SHARES * input_mw)) if is_whole else None)
        own, best = gains[:, beam["id"]], gains.max(axis=1)
        others = np.delete(gains, beam["id"], axis=1).max(axis=1, initial=-1)
        least, most = (
            case_weights @ (serves * module.has_data) @ SHARES
            for serves in (own > others + 1e-4, own > best - 1e-4)
        )
        assert least - 1e-4 <= beam["share"] <= most + 1e-4
    assert sum(b["share"] for b in built.main["beams"]) == close(
        case_weights @ module.has_data @ SHARES
    )


def test_the_verdicts(built):
    module, rules = built.module, built.rules
    for name, value in requirement_values(module, built.beams).items():
        assert rules[name]["value"] == close(value), name
    gains = module.gains(built.beams)
    assert_percentile(rules["min_percentile_gain"]["value"], gains.max(axis=1), module.pooled, 70)
    coverage = rules["spherical_coverage_eirp"]
    eirp = (gains * module.input_mw(built.beams)[:, None]).max(axis=1)
    at = module.frequencies_hz.index(coverage["frequency_hz"])
    assert_percentile(coverage["value"], eirp[at], SHARES, 50)
    for name, rule in rules.items():
        margin_db = (rule["value"] - rule["limit"]) * (-1 if name.startswith("max") else 1)
        assert rule["margin_db"] == close(margin_db)
        assert rule["passed"] == (margin_db >= 0) == (not rule["remedy"])
    assert built.status == (not all(rule["passed"] for rule in rules.values()))


def test_no_codebook_beats_a_bound(built):
    module, main, rules = built.module, built.main, built.rules
    beams = module.all_beams
    gains, weights = module.gains(beams), module.pooled * module.has_data
    choices = [
        choice
        for choice in itertools.combinations(range(len(beams)), module.size)
        if sum(beams[k][0] == "a0" for k in choice) <= (module.most_on_first or module.size)
    ]
    best = max((gains[:, choice].max(axis=1) * weights).sum() for choice in choices)
    certificate = main["certificate"]
    assert (
        db(best / weights.sum()) - 1e-4
        <= certificate["bound_dbi"]
        <= db(best / weights.sum()) + 0.5
    )
    assert certificate["gap_db"] == close(certificate["bound_dbi"] - main["metrics"]["mean_dbi"])
    assert db(best) - 1e-4 <= rules["min_mean_gain"]["bound"] <= db(best) + 0.5
    binds = module.most_on_first and module.most_on_first < module.size
    assert ("beams_per_array" in certificate["restrictions"]) == bool(binds)

    every = requirement_values(module, beams)
    assert main["upper_bound"]["mean_dbi"] >= every["min_mean_gain"] - db(weights.sum()) - 1e-4
    assert rules["min_peak_eirp"]["bound"] >= every["min_peak_eirp"] - 1e-4
    for rule in rules.values():
        assert rule["bound"] is None or rule["value"] <= rule["bound"] + 1e-4
        assert ("can pass" in rule["remedy"]) == (
            rule["bound"] is not None and rule["bound"] < rule["limit"]
        )


def test_the_upper_bound_is_that_of_the_paper(built):
    """For one polarization, λmax of a chain is the sum of its ports' gains."""
    module, bounds = built.module, []
    for _, hz, _, arrays in module.cases:
        by_array = []
        for array in arrays.values():
            own = array.gain(np.eye(array.ports), hz)
            counts = [module.active_ports or len(chain) for chain in array.chains]
            strongest = [
                np.sort(own[chain], axis=0)[-n:]
                for chain, n in zip(array.chains, counts, strict=True)
            ]
            eirp = sum(len(part) * part.sum(axis=0) for part in strongest)
            by_array.append((eirp / sum(counts), eirp * 10 ** (module.drive_dbm / 10)))
        bounds.append(np.max(by_array, axis=0))
    gain, eirp = np.swapaxes(bounds, 0, 1)
    is_inside = np.broadcast_to(module.cone_deg >= THETA, gain.shape)
    assert_metrics(built.main["upper_bound"], gain, module.pooled * module.has_data, is_inside)
    nominal = eirp[: len(module.frequencies_hz)]
    assert built.rules["min_peak_eirp"]["bound"] == close(db(nominal.max(axis=1).min()))


def test_the_simulated_units(built):
    module, found = built.module, built.main["tolerances"]
    assert (found is None) == (module.tolerances is None)
    if found is None:
        return
    random, units = np.random.default_rng(module.tolerances["seed"]), []
    for _ in range(module.tolerances["trials"]):
        draws = {name: random.standard_normal((2, a.ports)) for name, a in module.arrays.items()}
        errors = {
            n: 10 ** (g / 20) * np.exp(1j * np.radians(15 * p)) for n, (g, p) in draws.items()
        }
        units.append(requirement_values(module, built.beams, errors))
    spreads = {row["name"]: row for row in found["margins_db"]}
    for name in units[0]:
        side = -1 if name.startswith("max") else 1
        margins = [side * (unit[name] - built.rules[name]["limit"]) for unit in units]
        expected = [min(margins), np.median(margins), max(margins), np.std(margins, ddof=1)]
        assert [spreads[name][key] for key in ("min", "median", "max", "std")] == close(expected), (
            name
        )
    lost_db = db((module.pooled * module.has_data).sum())
    assert found["mean_gain_dbi"]["mean"] == close(
        np.mean([u["min_mean_gain"] for u in units]) - lost_db
    )

    intact_db = requirement_values(module, built.beams)["min_mean_gain"]
    assert len(found["dead_ports"]) == sum(array.ports for array in module.arrays.values())
    for dead in found["dead_ports"]:
        alive = {name: np.ones(array.ports) for name, array in module.arrays.items()}
        alive[dead["array"]][dead["port"]] = 1e-12
        left_db = requirement_values(module, built.beams, alive)["min_mean_gain"]
        assert min(dead["mean_loss_db"], 99) == close(min(intact_db - left_db, 99))
