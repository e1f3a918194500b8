"""NAME.html: the coverage report, in one file that opens offline.

Three steps: `data` computes what only the report needs, `figures` draws it, and `page` sets both
beside the numbers of NAME.json.
"""

from collections.abc import Mapping
from typing import Any

from bbcompiler.compiler.result import Validated
from bbcompiler.report.data import report_data
from bbcompiler.report.data.provenance import provenance
from bbcompiler.report.figures import draw
from bbcompiler.report.page import Chapter, page

__all__ = ["html_report"]


def html_report(validated: Validated, summary: Mapping[str, Any]) -> bytes:
    """`summary` is the content of NAME.json."""
    chapters = []
    for index, codebook in enumerate(validated.codebooks):
        name, found = codebook.context.name, report_data(codebook, 1 / len(validated.codebooks))
        key = f"c{index}"
        chapters.append(Chapter(key, name, summary["codebooks"][name], found, draw(found, key)))
    return page(summary, chapters, provenance(validated))
