"""The lock file."""

from bbcompiler import jsontext
from bbcompiler.compiled import Codebook, Compiled


def lock_file(compiled: Compiled) -> bytes:
    lock = {
        "format": "bbcompile-lock",
        "schema": 1,
        "name": compiled.name,
        "digest": compiled.digest,
        "codebooks": {codebook.name: _entry(codebook) for codebook in compiled.codebooks},
    }
    return jsontext.dumps(lock).encode()


def _entry(codebook: Codebook) -> dict[str, object]:
    metrics = codebook.validation.metrics
    coverage_dbi = {"mean": metrics.mean_dbi, "peak": metrics.peak_dbi} | metrics.percentiles_dbi
    return codebook.entry.model_dump() | {"coverage_dbi": coverage_dbi}
