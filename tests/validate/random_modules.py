"""Small random modules that mix all features, with their figures in closed form.

Nothing here uses the compiler. A new feature gets its draw in `Module` or `Family`, and its checks
in test_random_modules.py or test_random_families.py.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from tests.support import LIGHT
from tests.validate.ideal import Patches, cells, unit

STEP_DEG = 15
THETA, PHI, SHARES = cells(STEP_DEG)
DIRECTIONS = unit(THETA, PHI)
STATES = 4
# A grid this coarse, or a port with gain, may trouble the checks on the fields.
ACKNOWLEDGED = ["sphere-incomplete", "power-excess", "position-phase-missing", "phase-mirrored"]


@dataclass
class Array:
    patches: Patches
    chains: list
    offsets: np.ndarray
    feed_loss_db: float

    @property
    def ports(self):
        return len(self.offsets)

    def gain(self, commanded, hz):
        """The gain (..., N) of `commanded` (..., L) weights, which are 0 on a port that is off."""
        fields = self.patches.fields(DIRECTIONS, hz) * self.patches.has_data(DIRECTIONS)[:, None]
        waves = commanded * self.offsets * 10 ** (-self.feed_loss_db / 20)
        power = sum(abs(waves[..., chain] @ fields[:, chain].T) ** 2 for chain in self.chains)
        return power / (abs(commanded) ** 2).sum(axis=-1, keepdims=True)

    def codewords(self, active_ports):
        """Every beam (B, L) that the array can form, less a phase common to a chain."""
        phasors = np.exp(2j * np.pi * np.arange(STATES) / STATES)
        by_chain = [
            [
                np.bincount(on, np.real(w), self.ports)
                + 1j * np.bincount(on, np.imag(w), self.ports)
                for on in itertools.combinations(chain, active_ports or len(chain))
                for w in itertools.product([1], *[phasors] * (len(on) - 1))
            ]
            for chain in self.chains
        ]
        return np.array([sum(parts) for parts in itertools.product(*by_chain)])


class Module:
    """Writes a description into a `Project`, and knows the truth about it."""

    def __init__(self, project, seed):
        self._random = random = np.random.default_rng(seed)
        self.frequencies_hz = [27e9, 29e9][: random.integers(1, 3)]
        turns = [{}, self._pick({"x": 180}, {"z": 90})][: self._pick(1, 2, 2)]
        self.arrays = {f"a{k}": self._array(turn) for k, turn in enumerate(turns)}
        self.scenarios = {"nominal": (1.0, self.arrays)}
        if self._pick(True, False):
            patches = replace(
                self.arrays["a0"].patches, efficiency=0.3, last_theta_deg=self._reach()
            )
            arrays = self.arrays | {"a0": replace(self.arrays["a0"], patches=patches)}
            self.scenarios["grip"] = (self._pick(0.0, 0.5, 2.0), arrays)
        self.cone_deg = self._pick(180, 180, 30, 50, 97)
        self.active_ports = self._pick(None, None, 1, 2)
        self.size = self._pick(1, 2, 2)
        self.most_on_first = self._pick(None, 1) if len(self.arrays) > 1 else None
        self.drive_dbm = float(random.integers(5, 20))
        self.tolerances = self._pick(None, {"phase": 15, "gain": 1, "trials": 10, "seed": seed})
        self._describe(project)

    def _pick(self, *choices):
        return choices[self._random.integers(len(choices))]

    def _reach(self):
        return self._pick(180, 180, 60, 105)

    def _array(self, rotation):
        chains = self._pick([[0, 1]], [[0, 1, 2]], [[0, 1, 2]], [[0, 2], [1, 3]])
        ports = sum(map(len, chains))
        positions_m = np.outer(np.arange(ports) - 1, [0.55, 0.1, 0]) * LIGHT / 28e9
        gain_db, phase_deg = self._random.uniform([[-3], [-40]], [[2], [40]], (2, ports)).round(1)
        offsets = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        patches = Patches(positions_m, 0.6, self._reach(), rotation)
        return Array(patches, chains, self._pick(offsets, np.ones(ports)), self._pick(0, 1.5))

    def _describe(self, project):
        def saved(name, array):
            spec = array.patches.save(project.folder, name, STEP_DEG, self.frequencies_hz)
            return spec | {"acknowledge": ACKNOWLEDGED}

        spec, codebook = project.spec, project.codebook
        spec["arrays"] = {
            name: saved(name, array) | {"feed_loss": array.feed_loss_db, "chains": array.chains}
            for name, array in self.arrays.items()
        }
        offsets = {
            name: {
                "gain": (20 * np.log10(abs(array.offsets))).round(6).tolist(),
                "phase": np.angle(array.offsets, deg=True).round(6).tolist(),
            }
            for name, array in self.arrays.items()
        }
        spec["rfic"] |= {"phase_bits": 2, "calibration": {"offsets": offsets}}
        if "grip" in self.scenarios:
            weight, arrays = self.scenarios["grip"]
            fields = saved("grip", arrays["a0"])["fields"]
            spec["scenarios"] = {"grip": {"weight": weight, "arrays": {"a0": {"fields": fields}}}}
        codebook |= {
            "frequencies": [f"{hz / 1e9:g} GHz" for hz in self.frequencies_hz],
            "beams": self.size,
            "method": "best",
            "options": {"effort": 0.3},
            "element_power": f"{self.drive_dbm} dBm",
            "requirements": {
                "band": "n257",
                "power_class": 3,
                "min_mean_gain": float(self._random.uniform(-3, 5)),
                "min_percentile_gain": {70: float(self._random.uniform(-5, 5))},
            },
        }
        optional = {
            "region": self.cone_deg < 180
            and self._pick(
                {"theta": [0, self.cone_deg]}, {"exclude": {"theta": [self.cone_deg, 180]}}
            ),
            "active_ports": self.active_ports,
            "beams_per_array": self.most_on_first and {"a0": {"max": self.most_on_first}},
            "tolerances": self.tolerances,
        }
        codebook |= {key: value for key, value in optional.items() if value}

    @property
    def cases(self):
        """Each case's scenario, frequency, weight and arrays."""
        total = sum(weight for weight, _ in self.scenarios.values()) * len(self.frequencies_hz)
        return [
            (name, hz, weight / total, arrays)
            for name, (weight, arrays) in self.scenarios.items()
            for hz in self.frequencies_hz
        ]

    @property
    def region(self):
        """Each cell's share (N,) of the region."""
        edges = np.clip([THETA - STEP_DEG / 2, THETA + STEP_DEG / 2], 0, self.cone_deg)
        bands = -np.diff(np.cos(np.radians(edges)), axis=0)[0]
        return bands / bands.sum()

    @property
    def has_data(self):
        """By case and direction, (C, N)."""
        return np.array(
            [
                np.any([array.patches.has_data(DIRECTIONS) for array in arrays.values()], axis=0)
                for *_, arrays in self.cases
            ]
        )

    @property
    def pooled(self):
        """The weights (C, N) of the cases and the region, whether or not there is data."""
        return np.outer([weight for _, _, weight, _ in self.cases], self.region)

    def gains(self, beams):
        """(C, K, N), for pairs of an array's name and commanded weights."""
        return np.array(
            [[arrays[name].gain(w, hz) for name, w in beams] for _, hz, _, arrays in self.cases]
        )

    def input_mw(self, beams):
        return np.array([10 ** (self.drive_dbm / 10) * (abs(w) ** 2).sum() for _, w in beams])

    @property
    def all_beams(self):
        return [
            (n, w) for n, array in self.arrays.items() for w in array.codewords(self.active_ports)
        ]


class Family(Module):
    """A module that also has a scan, a codebook that is like the main one, and a parent of it."""

    def __init__(self, project, seed):
        super().__init__(project, seed)
        main, pick = project.codebook, self._pick
        self.by_eirp, self.objective = pick(False, True), pick("mean", "min")
        self.aims = self._random.choice(np.flatnonzero((THETA > 0) & (THETA <= 60)), 3)
        self.has_tapers, self.max_eirp_dbm = pick(False, True), self.drive_dbm + pick(2, 5, 30)
        self.max_children = pick(None, 1)
        maximize = {"maximize": "eirp" if self.by_eirp else "gain"}
        main |= maximize | {"objective": self.objective, "requirements": {}}
        cases = {key: main[key] for key in ("frequencies", "element_power", "options")}
        zone = {
            "region": {"theta": [0, 45], "phi": [90, 180]},
            "max_eirp": f"{self.max_eirp_dbm} dBm",
        }
        pointed = {
            "directions": np.c_[THETA, PHI][self.aims].tolist(),
            "amplitude": self.has_tapers,
        }
        parents = {"beams": 1, "children": "main", "max_children": self.max_children}
        project.spec["codebooks"] |= {
            "scan": cases | maximize | pointed,
            "masked": cases | maximize | pointed | {"requirements": {"keep_out": [zone]}},
            "saver": {"like": "main", "active_ports": 1},
            "wide": cases | {key: value for key, value in parents.items() if value},
        }

    def levels(self, beams):
        """What decides the serving beam, (C, K, N)."""
        return self.gains(beams) * (self.input_mw(beams)[:, None] if self.by_eirp else 1)
