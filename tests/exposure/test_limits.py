"""Power limits from a description: against closed forms, and what is refused or warned of."""

import numpy as np
import pytest

from bbcompiler.description import load_description
from bbcompiler.exposure import load_exposure
from bbcompiler.fields import load_fields
from bbcompiler.model import Excitation
from bbcompiler.util.diagnostics import Findings
from tests.fields import near_truth as near
from tests.fields.truth import HZ, codes, describe
from tests.support import ETA

LIMIT = {"limit": "1 mW/cm²"}
POINTS = near.plane_points(2, 0, (15, 16), 1)
MODEL = {"shape": 2, "spacing": "5 mm"}


def write_waves(folder, volts_by_hz, name="top", points_m=POINTS, profile=1.0):
    """Two ports whose fields are plane waves along +z, the second a quarter turn ahead."""
    along_x, along_y = np.eye(3)[:2, None, None] * np.ones(points_m.shape) * profile + 0j
    for port, phasor in enumerate((1, 1j)):
        fields = {
            hz: (volts * phasor * along_x, volts * phasor * along_y / ETA)
            for hz, volts in volts_by_hz.items()
        }
        (folder / f"{name}_{port}.nfd").write_text(near.nfd(points_m, fields))
    return {name: {"fields": f"{name}_*.nfd", "normal": "z"}}


def loaded(folder, planes, exposure=LIMIT, array=None, **codebook):
    own = {"model": MODEL, "near_fields": planes} | (array or {})
    codebook = {"exposure": exposure, "element_power": "20 dBm"} | codebook
    description = load_description(describe(folder, {"a": own}, **codebook))
    findings = Findings()
    field_set = load_fields(description).field_sets["main"]
    return load_exposure(description, "main", field_set, findings), findings


def beam(*waves, **keys):
    return Excitation("a", np.array(waves, complex), np.abs(waves), **keys)


def limit_dbm(volts_per_m):
    """The drive at which a plane wave with this field for 1 W carries 10 W/m², rounded down."""
    return np.floor(100 * (30 + 10 * np.log10(10 * 2 * ETA / volts_per_m**2))) / 100


def test_limits_follow_the_sum_of_the_fields(tmp_path):
    exposure, findings = loaded(tmp_path, write_waves(tmp_path, {HZ: 300}))
    beams = [beam(1, -1j), beam(1, 1), beam(0.5, 0), beam(1, 1j)]
    expected = [limit_dbm(600), limit_dbm(300 * 2**0.5), limit_dbm(150), 99]
    assert exposure.power_limits_dbm(beams).tolist() == expected
    limits = exposure.limits(beams[:3], findings)
    assert [limit.power_limit_dbm for limit in limits] == expected[:3]
    assert 9.97 < np.nanmin(limits[0].predicted.density_w_per_m2) <= 10
    assert not findings.conclude()


def test_the_feed_loss_raises_the_limit_and_chains_add_in_phase(tmp_path):
    array = {"feed_loss": "2 dB", "chains": [[0], [1]]}
    exposure, findings = loaded(tmp_path, write_waves(tmp_path, {HZ: 300}), array=array)
    (limit,) = exposure.limits([beam(1, 1j)], findings)
    assert -0.0101 < limit.power_limit_dbm - limit_dbm(600) - 2 < 1e-9
    assert limit.predicted.chain_phases_deg == (0, 180)


def test_the_worst_plane_and_frequency_decide(tmp_path):
    planes = write_waves(tmp_path, {27e9: 200, HZ: 300})
    planes |= write_waves(tmp_path, {27e9: 250, HZ: 100}, "lid")
    exposure, findings = loaded(tmp_path, planes, frequencies=["27 GHz", "28 GHz"])
    dispersive = beam(1, 0, waves_by_frequency={27e9: np.array([1, -1j]), HZ: np.array([1, 0j])})
    found = [limit.predicted for limit in exposure.limits([beam(1, 0), dispersive], findings)]
    assert [(each.plane_name, each.frequency_hz, each.power_limit_dbm) for each in found] == [
        ("top", HZ, limit_dbm(300)),
        ("lid", 27e9, limit_dbm(500)),
    ]


def test_the_designer_sees_the_same_limit(tmp_path):
    exposure, _ = loaded(tmp_path, write_waves(tmp_path, {HZ: 300}))
    weights = np.array([[1, -1j], [0.1, 0]]) / 2**0.5
    shares = exposure.back_off("a", 20, 2**0.5).shares(weights)
    assert 20 + 10 * np.log10(shares) == pytest.approx([limit_dbm(600), 20], abs=0.01)


@pytest.mark.parametrize(("spot_mm", "warned"), [((2, -3), []), ((0, 15), ["plane-edge"])])
def test_the_deciding_square_is_placed_and_warned_of_at_the_edge(tmp_path, spot_mm, warned):
    apart_mm = np.linalg.norm(1e3 * POINTS[..., :2] - spot_mm, axis=2, keepdims=True)
    planes = write_waves(tmp_path, {HZ: 300}, profile=np.exp(-((apart_mm / 6) ** 2)))
    exposure, findings = loaded(tmp_path, planes, LIMIT | {"area": "1 cm2"})
    (limit,) = exposure.limits([beam(1, 0)], findings)
    assert [found.code for found in findings.conclude()] == warned
    assert limit.predicted.centre_m == ((0, 0.011, 0) if warned else (0.002, -0.003, 0))


def test_a_starved_chain_is_warned_of_unless_the_description_allows_it(tmp_path):
    planes, keys = write_waves(tmp_path, {HZ: 300}), {"array": {"chains": [[0], [1]]}}
    stated = LIMIT | {"max_imbalance": "30 dB"}
    for section, warned in ((LIMIT, ["chain-starved"]), (stated, [])):
        exposure, findings = loaded(tmp_path, planes, section, amplitude=True, **keys)
        exposure.limits([beam(1, 0.5), beam(0.2, 1)], findings)
        assert [found.code for found in findings.conclude()] == warned
    assert codes(loaded, tmp_path, planes, stated, **keys) == {"option-unused"}


def test_a_narrow_or_coarse_plane_is_warned_of(tmp_path):
    planes = write_waves(tmp_path, {HZ: 300}, points_m=near.plane_points(2, 0, (12, 16), 2))
    _, findings = loaded(tmp_path, planes)
    assert [found.code for found in findings.conclude()] == ["plane-edge", "plane-coarse"]


def test_no_array_plane_or_frequency_is_passed_over(tmp_path):
    planes = write_waves(tmp_path, {HZ: 300})
    small = write_waves(tmp_path, {HZ: 300}, "small", near.plane_points(2, 0, (9, 16), 1))
    assert codes(loaded, tmp_path, {}) == {"missing-key"}
    assert codes(loaded, tmp_path, planes | small) == {"region-empty"}
    both = ["27 GHz", "28 GHz"]
    assert codes(loaded, tmp_path, planes, frequencies=both) == {"frequency-missing"}


@pytest.mark.parametrize(
    ("code", "exposure"),
    [
        ("missing-key", {"area": "4 cm2"}),
        ("missing-key", {"measured": {0: "3 dBm"}, "quantity": "normal"}),
        ("missing-unit", {"limit": 10}),
        ("bad-unit", {"limit": "10 W"}),
        ("bad-value", LIMIT | {"area": "2 cm2"}),
    ],
)
def test_a_wrong_section_is_refused(tmp_path, code, exposure):
    assert codes(loaded, tmp_path, {}, exposure) == {code}


def test_measured_limits_replace_predicted_ones_and_leave_the_design(tmp_path):
    planes, beams = write_waves(tmp_path, {HZ: 300}), [beam(1, 0), beam(0, 1), beam(1, 0)]
    exposure, findings = loaded(tmp_path, planes, LIMIT | {"measured": {1: "2 mW", 2: "30 dBm"}})
    assert exposure.power_limits_dbm(beams).tolist() == [limit_dbm(300), 3.01, 30]
    assert [limit.is_measured for limit in exposure.limits(beams, findings)] == [False, True, True]
    (warning,) = findings.conclude()
    assert (warning.code, "beam 2 " in warning.message) == ("limit-implausible", True)
    assert codes(exposure.power_limits_dbm, beams[:2]) == {"unknown-name"}
    assert exposure.digests == loaded(tmp_path, planes, {"limit": "10 W/m^2"})[0].digests
    assert exposure.digests != loaded(tmp_path, planes, {"limit": "9 W/m2"})[0].digests


def test_measured_limits_alone_must_cover_every_beam(tmp_path):
    exposure, _ = loaded(tmp_path, {}, {"measured": {0: "4 dBm"}})
    assert not exposure.designs
    assert exposure.power_limits_dbm([beam(1, 0)]).tolist() == [4]
    assert codes(exposure.power_limits_dbm, [beam(1, 0), beam(0, 1)]) == {"missing-key"}
