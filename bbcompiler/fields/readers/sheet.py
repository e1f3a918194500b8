"""The header of a table, and what the lines around it state."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from bbcompiler.fields.readers.document import NUMBER, Document
from bbcompiler.fields.readers.titles import Title, parse_title, parse_unit, split_settings
from bbcompiler.util.delimited import Row, split_cells, to_number
from bbcompiler.util.diagnostics import InputError, Position, refuse, suggest

MAX_COLUMNS = 1 << 16

_LINES_SEARCHED = 200
_LINE = re.compile(r"^.*$", re.M)
_SPACED_TITLE = re.compile(r'"[^"]*"|\S+(?:\s*\[[^\]]{0,20}\]|\s+\([^)]{0,20}\))*')
_WITH_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:[,.' ’]\d{3})+(?:[.,]\d+)?")
_VALUE = rf"({NUMBER}|[-+]?\d+,\d+)"
_STATEMENTS = {
    "frequency": re.compile(
        rf"freq[a-z]{{0,7}}[^\w\n]{{1,4}}?{_VALUE}[^\w\n]{{0,3}}([kmg]?hz)", re.I
    )
} | {
    name: re.compile(
        rf"\b{name} ?[=:] ?{_VALUE} ?[(\[]?(deg|rad|°|)(?:rees?|ians?)?[)\]]?"
        r'(?= *(?:$|[;\t"]|,\D))',
        re.I | re.M,
    )
    for name in ("theta", "phi")
}


@dataclass(frozen=True)
class Sheet:
    """A table's header `row` and titles. The data starts after line `last_line`.

    `angle_unit` is that of angles whose titles name none, where the exporter is known.
    """

    document: Document
    row: Row
    separator: str
    titles: tuple[Title, ...]
    last_line: int
    is_satenv: bool = False
    angle_unit: str = ""

    @cached_property
    def body_offset(self) -> int:
        *_, last = islice(_LINE.finditer(self.document.text), self.last_line)
        return min(last.end() + 1, len(self.document.text))

    @cached_property
    def statements(self) -> dict[int, dict[str, str]]:
        """By line, what `Frequency = 28 GHz` or `Phi = 90` states for the rows below it."""
        found: dict[int, dict[str, str]] = {}
        columns = {title.variable.replace("elevation", "theta") for title in self.titles}
        for name in _STATEMENTS.keys() - (columns - {"frequency"}):
            own: dict[int, str] = {}
            for line, value in self._stated(name):
                own[line] = "" if line in own else value
            above = [line for line in own if line < self.row.line]
            if len(above) > 1:  # the start and the stop of a sweep, say
                own |= dict.fromkeys(above, "")
            own.pop(self.row.line, None)
            for line, value in own.items():
                found.setdefault(line, {})[name] = value
        return dict(sorted(found.items()))

    @cached_property
    def stated(self) -> list[dict[str, str]]:
        """What holds before the first of `statements`, and after each."""
        states: list[dict[str, str]] = [{}]
        for statement in self.statements.values():
            states.append(states[-1] | statement)
        return [{name: value for name, value in state.items() if value} for state in states]

    def _stated(self, name: str) -> Iterator[tuple[int, str]]:
        text, line, offset = self.document.text, 1, 0
        letter = "q" if name == "frequency" else "h"  # far quicker to find than the pattern
        stop = max(text.rfind(letter), text.rfind(letter.upper())) + 200
        for match in _STATEMENTS[name].finditer(text, 0, stop):
            line, offset = line + text.count("\n", offset, match.start()), match.start()
            yield line, match[1] + match[2].replace("°", "deg")

    def row_at(self, line: int) -> Row:
        text = next(islice(_LINE.finditer(self.document.text), line - 1, None))[0]
        return Row(int(line), text, [])

    def fault(self, code: str, message: str, remedy: str, row: Row | None = None) -> InputError:
        row = row or self.row
        return refuse(
            code, message, remedy, Position(self.document.path, row.line, 1, row.text[:200])
        )


def find_sheet(document: Document) -> Sheet | None:
    """The header is the last line of words above the numbers. It may stand in a comment."""
    lines: list[Row] = []
    for number, match in enumerate(islice(_LINE.finditer(document.text), _LINES_SEARCHED), 1):
        if not match[0].strip(' \t,;"-=_'):
            continue
        for separator in ";\t, ":
            cells = _cells(match[0], separator)
            if 2 * sum(map(_is_numeric, cells)) >= max(sum(map(bool, cells)), 4):
                if sheet := _sheet_above(document, lines, separator, cells):
                    return sheet
                break
        lines.append(Row(number, match[0], []))
    return None


def _is_numeric(cell: str) -> bool:
    return to_number(cell) is not None or _WITH_THOUSANDS.fullmatch(cell) is not None


def _cells(line: str, separator: str) -> list[str]:
    if line.count(separator) > 32 * MAX_COLUMNS or len(line) > 128 * MAX_COLUMNS:
        return []
    try:
        return split_cells(line, separator)[: MAX_COLUMNS + 1]
    except csv.Error:
        return []


def _sheet_above(
    document: Document, lines: list[Row], separator: str, first: list[str]
) -> Sheet | None:
    units: list[str] = []
    last_line = 0
    spans = {row.line: own for row in lines[-5:] if (own := _spans(row, separator))}
    for row in reversed(lines[-5:]):
        if row.line in spans:
            last_line = last_line or row.line
            continue
        text = row.text.lstrip("#%/ ")
        cells = _cells(text, separator)
        if separator in " \t" and len(cells) != len(first):
            separator, cells = " ", [cell.strip('"') for cell in _SPACED_TITLE.findall(text)]
            first = " ".join(first).split()
        while len(cells) > len(first) and not cells[-1]:
            cells.pop()
        if len(cells) < len(first) - first.count("") or not 2 < len(cells) <= MAX_COLUMNS:
            continue
        if not units and all(not cell.strip("-") or parse_unit(cell) for cell in cells):
            units, last_line = cells, last_line or row.line  # a row of units below the titles
        elif all(to_number(cell) is None for cell in cells):
            header = replace(row, cells=cells)
            titles = _titles(document, header, units, list(spans.values()))
            return Sheet(document, header, separator, titles, last_line or row.line)
    return None


def _spans(row: Row, separator: str) -> list[str]:
    """A cell for each column, from a row such as `,,28 GHz,,,,29 GHz` that heads groups of them."""
    cells = _cells(row.text, separator) if separator != " " else []
    settings = [split_settings(cell[:200]) for cell in cells if cell]
    names = {tuple(name for name, _ in fixed) for _, fixed in settings}
    if (
        len(settings) < 2
        or len(names) > 1
        or any(re.search(r"\w", rest) or not fixed for rest, fixed in settings)
    ):
        return []
    for k in range(1, len(cells)):
        cells[k] = cells[k] or cells[k - 1]
    return cells


def _titles(
    document: Document, header: Row, units: list[str], spans: list[list[str]]
) -> tuple[Title, ...]:
    texts = list(header.cells)
    for k, unit in enumerate(units[: len(texts)]):
        texts[k] += f" [{parse_unit(unit)}]" if parse_unit(unit) else ""
    titles = [parse_title(text[:2000]) for text in texts]
    for cells in spans:
        for k, title in enumerate(titles):
            _, fixed = split_settings(cells[min(k, len(cells) - 1)][:200])
            titles[k] = replace(title, fixed=title.fixed + fixed) if title.part else title
    places = {" ".join(cell.casefold().split()): k for k, cell in enumerate(header.cells)}
    position = Position(document.path, header.line, 1, header.text[:200])
    for standard, own in document.columns.items():
        column = places.get(" ".join(own.casefold().split()))
        title = parse_title(standard)
        if column is None:
            message = f"'columns' names '{own}', which this table lacks"
            raise refuse("column-missing", message, suggest(own, header.cells), position)
        if not (title.variable or title.part or standard.lower().startswith("ignore")):
            message = f"'{standard}' under 'columns' is no standard title"
            remedy = "Write 'standard: own', such as 'theta_deg: Tilt' or 'e_phi_re_mv: I2'."
            raise refuse("bad-value", message, remedy, position)
        titles[column] = replace(
            title,
            text=header.cells[column],
            unit=title.unit or titles[column].unit,
            ignored=not (title.variable or title.part),
        )
    return tuple(titles)
