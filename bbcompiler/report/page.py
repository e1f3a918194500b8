"""The HTML page. It formats the results, the report data and the figures, and computes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

from bbcompiler.compiler.result import ImportedCodebook, PackedCodebook, Validated
from bbcompiler.emit.templates import environment
from bbcompiler.exposure.density import SYMBOLS
from bbcompiler.hardware import Record
from bbcompiler.report.data import ReportData
from bbcompiler.report.data.holes import DEPTH_DB
from bbcompiler.report.data.provenance import Provenance
from bbcompiler.report.figures import Figures
from bbcompiler.report.figures.beam_plots import MOST_MARKS, OFF_COLOUR
from bbcompiler.report.figures.maps import MATCH_COLOURS
from bbcompiler.report.figures.plotting import PENS
from bbcompiler.requirements import ts_38_101_2
from bbcompiler.util.jsontext import rounded
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.reading import TEMPLATES
from bbcompiler.util.stats import round_down, round_up
from bbcompiler.validate import Coverage, Validation, drives
from bbcompiler.validate.monte_carlo import summarize

_NO_POWER_DB = -120.0  # anything lower is the rounding of a null


@dataclass(frozen=True)
class Chapter:
    """One codebook on the page, where its element IDs start with `key`."""

    key: str
    codebook: PackedCodebook | ImportedCodebook
    data: ReportData
    figures: Figures

    @property
    def name(self) -> str:
        return self.codebook.context.name

    @property
    def validation(self) -> Validation:
        return self.codebook.validation

    @property
    def is_imported(self) -> bool:
        return isinstance(self.codebook, ImportedCodebook)

    @property
    def sections(self) -> list[str]:
        """The titles of the sections that this kind of codebook has, in their order."""
        data, validation = self.data, self.validation
        covers = self.codebook.context.requirements or not data.spec.region.is_whole
        has = {
            "Requirements": True,
            "Scan": data.scan,
            "Masks": data.masked,
            "Exposure": validation.exposure,
            "Children": data.families,
            "Matching": validation.matching,
            "Distribution": covers or not data.scan,
            "Maps": True,
            "Holes": not data.scan,
            "Beams": True,
            "Design": not data.scan,
            "Tolerances": validation.monte_carlo,
        }
        return [title for title, is_shown in has.items() if is_shown]


def page(validated: Validated, chapters: Sequence[Chapter], origin: Provenance) -> bytes:
    return render_page("report.html.j2", result=validated, chapters=chapters, origin=origin)


def render_page(template: str, **context: object) -> bytes:
    jinja = environment(TEMPLATES, True).overlay()
    jinja.filters = jinja.filters | {
        "fixed": _fixed,
        "margin": _margin,
        "up": _up,
        "down": _down,
        "plain": _plain,
        "per_port": _per_port,
        "words": _words,
        "ghz": _ghz,
        "case_name": _case_name,
        "counted": _counted,
        "sentence": _sentence,
        "spread": summarize,
    }
    jinja.globals = jinja.globals | {
        "pens": PENS,
        "hole_depth_db": DEPTH_DB,
        "most_marks": MOST_MARKS,
        "off_colour": OFF_COLOUR,
        "match_colours": MATCH_COLOURS,
        "density_symbols": SYMBOLS,
        "exposure_statement": drives.STATEMENT,
        "ts_38_101_2": ts_38_101_2,
    }
    return jinja.get_template(template).render(context).encode()


def _fixed(value: float | None, decimals: int = 2) -> str:
    if value is None:
        return "–"
    return "−∞" if value <= _NO_POWER_DB else f"{rounded(value):z.{decimals}f}".replace("-", "−")


def _margin(value_db: float) -> str:
    """With its sign, and with more digits where two would show a narrow result as zero."""
    value_db = rounded(value_db)
    decimals = next((count for count in range(2, 6) if round(value_db, count)), 2)
    return "+" * (value_db >= 0) + _fixed(value_db, decimals)


def _up(value: float, decimals: int = 2) -> str:
    return _fixed(round_up(rounded(value), decimals), decimals)


def _down(value: float, decimals: int = 2) -> str:
    return _fixed(round_down(rounded(value), decimals), decimals)


def _plain(value: float) -> str:
    return f"{rounded(value):z.8g}".replace("-", "−")


def _per_port(values: Sequence[float], amplitude: Real, decimals: int | None = None) -> str:
    """One value for each port, or "off". Ports share few values, so each is formatted once."""
    texts = {v: _plain(v) if decimals is None else _fixed(v, decimals) for v in set(values)}
    return ", ".join(texts[v] if a else "off" for v, a in zip(values, amplitude, strict=True))


def _words(record: Record, bits: int) -> str:
    prefixes = [f"{address:03X}:" for address in record.addresses] or repeat("")
    pairs = zip(prefixes, record.words, strict=False)
    return " ".join(f"{prefix}{word:0{(bits + 3) // 4}X}" for prefix, word in pairs)


def _ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.9g}\N{NO-BREAK SPACE}GHz"


def _case_name(coverage: Coverage) -> str:
    return f"{coverage.case.scenario} at {_ghz(coverage.case.frequency_hz)}"


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
