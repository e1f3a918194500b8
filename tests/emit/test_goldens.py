"""What the compiler generates, byte for byte. `make goldens` refreshes these files."""

import pytest


@pytest.mark.parametrize("suffix", [".h", ".bin", ".json", ".lock.json"])
def test_generated_files(project, file_regression, suffix):
    project.codebook["requirements"] = {"min_mean_gain": "-1 dBi"}
    project.built()
    path = project.lock if suffix == ".lock.json" else project.output(suffix)
    file_regression.check(path.read_bytes(), basename="demo", extension=suffix, binary=True)
