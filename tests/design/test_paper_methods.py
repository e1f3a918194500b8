import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.single_beam import best_beams, exact
from tests.support import cli, shared


@given(st.integers(0, 1000))
def test_exact_search_equals_brute_force(seed):
    rows = np.random.default_rng(seed).normal(size=(1, 2, 3, 2)) @ [1, 1j]
    states = np.tile(1j ** np.arange(4), (3, 1))
    (found,) = best_beams(Alphabet.of(states), rows.conj().mT @ rows, exact)

    def gain(codeword):
        return np.sum(np.abs(rows[0] @ 1j ** np.array(codeword)) ** 2)

    assert gain(found) == pytest.approx(max(map(gain, product(range(4), repeat=3))))


def test_kmeans_reaches_the_reference_figure(tmp_path):
    case = shared("cases/handset_28ghz.yaml")
    text = case.read_text().replace("../handset", str(shared("handset"))) + "    method: kmeans\n"
    (tmp_path / "case.yaml").write_text(text)
    assert cli(tmp_path / "case.yaml", "--no-report").status == 0
    main = json.loads((tmp_path / "build/handset_28ghz.json").read_text())["codebooks"]["main"]
    assert main["metrics"]["mean_dbi"] == pytest.approx(8.100, abs=0.05)
    assert main["upper_bound"]["mean_dbi"] == pytest.approx(8.918, abs=0.005)
    assert main["upper_bound"]["percentiles_dbi"]["50"] == pytest.approx(8.850, abs=0.005)
