"""What users stored with each format version still opens, and still means the same."""

import json
from pathlib import Path

import pytest

import bbcompiler
from tests.emit import reader

VERSIONS = sorted(Path(__file__).with_name("frozen").iterdir())
WEIGHED_BY_WHOLE_CELLS = {"v1": ["narrow"]}
"""Codebooks with a region, whose recorded mean counted cells that reach beyond its edges."""


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_project_builds_from_its_lock_and_passes_the_check(folder, tmp_path):
    result = bbcompiler.build(folder / "sample.yaml", tmp_path, locked=True, report=False)
    assert result.passed, result.diagnostics
    assert bbcompiler.check(
        folder / "sample.yaml", [folder / "sample.bin", folder / "sample.h"]
    ).passed

    lock = json.loads((folder / "sample.lock.json").read_text())
    stored = bbcompiler.inspect(folder / "sample.bin")
    assert stored["digest"] == result.summary["digest"] == lock["digest"]
    for name, codebook in result.summary["codebooks"].items():
        words = [
            [w for record in beam["records"] for w in record["words"]] for beam in codebook["beams"]
        ]
        assert words == reader.words((folder / "sample.bin").read_bytes(), name)
        if name not in WEIGHED_BY_WHOLE_CELLS.get(folder.name, ()):
            mean_dbi = lock["codebooks"][name]["coverage_dbi"]["mean"]
            assert codebook["metrics"]["mean_dbi"] == pytest.approx(mean_dbi, abs=1e-4)
