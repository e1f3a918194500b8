"""NAME.html: the coverage report, in one file that opens offline.

Three steps: `study` computes what only the report needs, `figures` draws it, and `page` sets both
beside the numbers of NAME.json.
"""

from collections.abc import Mapping
from typing import Any

from bbcompiler.compiled import Judged
from bbcompiler.report.figures import draw
from bbcompiler.report.page import Chapter, page
from bbcompiler.report.study import study
from bbcompiler.report.study.provenance import provenance

__all__ = ["html_report"]


def html_report(judged: Judged, summary: Mapping[str, Any]) -> bytes:
    """`summary` is the content of NAME.json."""
    chapters = []
    for index, codebook in enumerate(judged.codebooks):
        name, found = codebook.job.name, study(codebook, 1 / len(judged.codebooks))
        key = f"c{index}"
        chapters.append(Chapter(key, name, summary["codebooks"][name], found, draw(found, key)))
    return page(summary, chapters, provenance(judged))
