"""NAME.html: the coverage report, in one file that opens offline.

Three steps: `study` computes what only the report needs, `figures` draws it, and `page` sets both
beside the numbers of NAME.json.
"""

from bbcompiler.compiled import Judged
from bbcompiler.emit.summary_json import summary
from bbcompiler.report.figures import draw
from bbcompiler.report.page import Chapter, page
from bbcompiler.report.study import study
from bbcompiler.report.study.provenance import provenance

__all__ = ["html_report"]


def html_report(judged: Judged) -> bytes:
    numbers = summary(judged)
    chapters = []
    for index, codebook in enumerate(judged.codebooks):
        name, found = codebook.job.name, study(codebook, 1 / len(judged.codebooks))
        key = f"c{index}"
        chapters.append(Chapter(key, name, numbers["codebooks"][name], found, draw(found, key)))
    return page(numbers, chapters, provenance(judged))
