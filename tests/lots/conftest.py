import pytest


@pytest.fixture
def locked(project):
    """The four dipoles with a lock, 5 phase bits, and about 1 dB of margin on the mean."""
    project.spec["rfic"]["phase_bits"] = 5
    project.codebook["requirements"] = {"min_mean_gain": "1 dBi"}
    project.built()
    return project
