"""NAME.html: the coverage report, in one file that opens offline.

It is made in three steps: `data` computes what only the report needs, `figures` draws that, and
`page` sets both beside the results of validation.
"""

from bbcompiler.compiler.result import PackedCodebook, Validated
from bbcompiler.report.data import report_data
from bbcompiler.report.data.provenance import provenance
from bbcompiler.report.figures import draw
from bbcompiler.report.page import Chapter, page

__all__ = ["html_report"]


def html_report(validated: Validated) -> bytes:
    packed = [each for each in validated.codebooks if isinstance(each, PackedCodebook)]
    chapters, related = [], {each.context.name: each.related for each in packed}
    for index, codebook in enumerate(validated.codebooks):
        key, data = f"c{index}", report_data(codebook, 1 / len(validated.codebooks), related)
        chapters.append(Chapter(key, codebook, data, draw(data, key)))
    return page(validated, chapters, provenance(validated))
