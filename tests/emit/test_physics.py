"""The emitted words, put through the array factor by hand."""

import numpy as np
import pytest

from tests.emit import reader
from tests.support import write_dipoles


@pytest.mark.parametrize(("sign", "direction"), [("advance", 1), ("delay", -1)])
@pytest.mark.parametrize("target_deg", [60, 120])
def test_words_steer_to_the_region_and_not_to_its_mirror(project, sign, direction, target_deg):
    write_dipoles(project.folder, "rod", step_deg=5)
    project.spec["rfic"] |= {"phase_bits": 5, "phase_sign": sign}
    project.codebook |= {"beams": 1, "region": {"theta": [target_deg - 1, target_deg + 1]}}
    summary = project.built()
    (words,) = reader.words(project.output(".bin").read_bytes())
    added = direction * 2 * np.pi * (np.array(words) & 0xFF) / 32

    def gain(theta_deg):
        # With exp(+jωt), an element nearer to the observer is seen earlier: a phase advance.
        path = np.pi * np.arange(4) * np.cos(np.radians(theta_deg))
        element = 0.5 * 1.5 * np.sin(np.radians(theta_deg)) ** 2
        return element * abs(np.exp(1j * (added + path)).sum()) ** 2 / 4

    assert gain(target_deg) == pytest.approx(4 * 0.75 * 0.75)
    assert gain(180 - target_deg) < 1e-6
    main = summary["codebooks"]["main"]
    assert main["metrics"]["mean_dbi"] == pytest.approx(10 * np.log10(gain(target_deg)), abs=1e-3)
    assert main["beams"][0]["phase_deg"] == pytest.approx(np.degrees(added) % 360)
