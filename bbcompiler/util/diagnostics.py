"""What a stage tells the user: its progress, and problems with a code, a place and a remedy."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

Severity = Literal["error", "warning", "note"]

_MOST_CHOICES_LISTED = 16


@dataclass(frozen=True)
class Position:
    """A place in a file. Lines and columns count from 1; `text` is the line itself."""

    file: Path
    line: int | None = None
    column: int | None = None
    text: str = ""

    def __str__(self) -> str:
        parts = (self.file, self.line, self.column)
        return ":".join(str(part) for part in parts if part is not None)


@dataclass(frozen=True)
class Diagnostic:
    """One finding.

    Warnings and notes are copied into the outputs without their position, so their message and
    remedy must hold no absolute path.
    """

    code: str
    message: str
    remedy: str
    position: Position | None = None
    severity: Severity = "error"

    def __str__(self) -> str:
        where = f"{self.position}: " if self.position else ""
        return f"{where}{self.severity}[{self.code}]: {self.message}. {self.remedy}"


class InputError(Exception):
    """A stage cannot go on with its input. Carries all that the stage found wrong."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__("\n".join(map(str, diagnostics)))
        self.diagnostics = diagnostics


def refuse(code: str, message: str, remedy: str, position: Position | None = None) -> InputError:
    """The exception for a single error, ready to raise."""
    return InputError(Diagnostic(code, message, remedy, position))


class Findings:
    """Gathers the diagnostics of a stage, so that the user sees them all in one run."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}  # an ordered set

    def add(self, *diagnostics: Diagnostic) -> None:
        self._found.update(dict.fromkeys(diagnostics))

    def error(self, code: str, message: str, remedy: str, position: Position | None) -> None:
        self.add(Diagnostic(code, message, remedy, position))

    def warn(self, code: str, message: str, remedy: str, position: Position | None) -> None:
        self.add(Diagnostic(code, message, remedy, position, "warning"))

    def note(self, code: str, message: str, remedy: str, position: Position | None) -> None:
        self.add(Diagnostic(code, message, remedy, position, "note"))

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Record an `InputError` from the block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(*error.diagnostics)

    def conclude(self) -> tuple[Diagnostic, ...]:
        """Raise if there are errors; otherwise return the warnings and notes."""
        if any(found.severity == "error" for found in self._found):
            raise InputError(*(found for found in self._found if found.severity != "note"))
        return tuple(self._found)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the likely spelling, or else the choices."""
    choices = list(choices)
    if match := closest(word, choices):
        return f"Did you mean '{match}'?"
    more = ", ..." if len(choices) > _MOST_CHOICES_LISTED else ""
    return f"Use one of: {', '.join(choices[:_MOST_CHOICES_LISTED])}{more}."


Progress = Callable[[str, float], None]
"""Told the name of the running step and the share of it that is done, from 0 to 1."""


def no_progress(step: str, done: float) -> None:
    """The `Progress` that shows nothing."""
