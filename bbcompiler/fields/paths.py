"""From the patterns in a description to a list of files, and the files that look out of place."""

import glob
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path, PurePath

from bbcompiler.description.arrays import PORT_WILDCARD

_WILDCARDS = {
    "*": ".*",
    "?": ".",
    PORT_WILDCARD: r"((?<!\d)\d+(?!\d)|[^\W\d_]+)",
}
_COPY_WORD = r"(?:copy|copie|copia|kopie|old|bak|backup|orig(?:inal)?|prev(?:ious)?)"
_COPY_MARK = re.compile(
    rf"(?:[ _.-]+|(?<=\d)){_COPY_WORD}(?: ?\(?\d+\)?)?(?=\.|$)| ?\(\d+\)(?=\.|$)|~$|\.gz$"
    rf"|(?<![^/])copy of |(?<![^/]){_COPY_WORD}[ _-]"
)
_REVISION = re.compile(r"(?<![a-z])(?:v|ver|version|rev|run|try)[ _-]?\d+")


@dataclass(frozen=True)
class Matches:
    """The files that a pattern stands for, and a remark on each that may shift the ports."""

    paths: tuple[Path, ...]
    remarks: tuple[str, ...]


def find_files(folder: Path, pattern: str) -> list[Path]:
    """The files that match, in natural order. Only `*`, `?` and `{port}` are wildcards.

    A pattern that matches nothing is tried in any letter case, as Windows would take it.
    """
    names = _glob(folder, pattern, any_case=False) or _glob(folder, pattern, any_case=True)
    return [folder / name for name in names]


def match_files(folder: Path, pattern: str) -> Matches:
    """Like `find_files`, but with the files that a pattern narrowly misses, and without copies."""
    names = _glob(folder, pattern, any_case=False) or _glob(folder, pattern, any_case=True)
    remarks: list[str] = []
    if any(wildcard in pattern for wildcard in _WILDCARDS):
        missed = _missed(folder, pattern, names)
        if names:
            remarks += [
                f"'{name}' differs from the pattern in its letter case or in .gz, and is taken too"
                for name in missed
            ]
        names = sorted(names + missed, key=natural_order)
        left_out = copies(names)
        remarks += [
            f"'{copy}' looks like a copy of '{name}', and is left out"
            for copy, name in left_out.items()
        ]
        names = [name for name in names if name not in left_out]
    return Matches(tuple(folder / name for name in names), tuple(remarks))


def port_of(name: str, pattern: str) -> tuple[str | int, ...] | None:
    """What each `{port}` of a pattern stands for in a name, as a sort key; None if no match."""
    pattern = PurePath(pattern.replace("\\", "/")).as_posix().removesuffix(".gz")
    pieces = re.split(f"({'|'.join(map(re.escape, _WILDCARDS))})", pattern)
    regex = "".join(_WILDCARDS.get(piece) or re.escape(piece) for piece in pieces)
    match = re.fullmatch(rf"{regex}(?:\.gz)?", PurePath(name).as_posix(), re.I | re.S)
    return tuple(natural_order(" ".join(match.groups()))[0]) if match else None


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"(\d{1,100})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def copies(names: Sequence[str]) -> dict[str, str]:
    """Each name with the mark of a copy, such as "p_1 (1).ffd", and its original."""
    originals = {name.casefold(): name for name in names}
    found = {}
    for name in names:
        folded = name.casefold()
        for plain in (_COPY_MARK.sub("", folded), _COPY_MARK.sub("", folded, count=1)):
            if plain != folded and plain in originals:
                found[name] = originals[plain]
    # A browser numbers all the ports so, if they were exported under one name.
    return found if len(names) - len(found) > 1 else {}


def oddities(names: Sequence[str]) -> Iterator[str]:
    """Remarks on a set of files, one for each port, that seems to have one too many or too few."""
    keys = [natural_order(name.removesuffix(".gz"))[0] for name in names]
    words = [tuple(key[::2]) for key in keys]
    usual, count = Counter(words).most_common(1)[0]
    if len(names) / 2 < count < len(names):
        odd = [name for name, own in zip(names, words, strict=True) if own != usual]
        yield from (
            f"'{name}' is named unlike the other files, and counts as a port" for name in odd
        )
    elif twins := _revisions(names) or (count == len(names) and _doubled(names, keys)):
        yield f"'{twins[0]}' and '{twins[1]}' look like versions of one port, and count as two"
    elif gap := _numbering_gap(names, keys):
        yield f"the numbering of the files skips from {gap[0]} to {gap[1]}"


def _glob(folder: Path, pattern: str, any_case: bool) -> list[str]:
    if "\0" in pattern:
        return []
    # Brackets stay literal: CST names its ports [1], [2], ...
    escaped = pattern.replace("\\", "/").replace("[", "[[]").replace(PORT_WILDCARD, "*")
    if any_case:
        escaped = re.sub("[A-Za-z]", lambda sign: f"[{sign[0]}{sign[0].swapcase()}]", escaped)
    names = [PurePath(name).as_posix() for name in glob.glob(escaped, root_dir=folder)]  # noqa: PTH207
    if PORT_WILDCARD in pattern:
        names = [name for name in names if port_of(name, pattern) is not None]
    return sorted(names, key=natural_order)


def _missed(folder: Path, pattern: str, names: Sequence[str]) -> list[str]:
    """Files that match but for their letter case or their packing, and are no match over again."""

    def plain(name: str) -> str:
        return name.casefold().removesuffix(".gz")

    stem, held = pattern.removesuffix(".gz"), set(map(plain, names))
    near = {name for end in ("", ".gz") for name in _glob(folder, stem + end, any_case=True)}
    spelled = {name.removesuffix(".gz") for name in names}
    if any(plain(name) in held and name.removesuffix(".gz") not in spelled for name in near):
        return []  # names that differ in case alone are meant to differ
    return sorted((name for name in near if plain(name) not in held), key=natural_order)


def _revisions(names: Sequence[str]) -> tuple[str, str] | None:
    """Two names that differ only in a revision number, or in what one has appended to the other."""
    stems = {re.sub(r"\.[a-z]\w*(\.gz)?$", "", name.casefold()): name for name in names}
    seen: dict[str, str] = {}
    several = len({_REVISION.sub("", stem) for stem in stems}) > 1  # else V may number the ports
    for stem, name in stems.items():
        for end in re.finditer(r"[ _.(-]+|(?<=\d)(?=[a-z])", stem):
            if stem[: end.start()] in stems and re.search(r"\d", stem[: end.start()]):
                return stems[stem[: end.start()]], name
        rest = _REVISION.sub("", stem)
        if several and re.search(r"\d", rest) and seen.setdefault(rest, name) != name:
            return seen[rest], name
    return None


def _columns(keys: Sequence[Sequence[str | int]]) -> list[tuple[str | int, ...]]:
    if len({len(key) for key in keys}) > 1:
        return []
    return [column for column in zip(*keys, strict=True) if len(set(column)) > 1]


def _doubled(names: Sequence[str], keys: Sequence[Sequence[str | int]]) -> tuple[str, str] | None:
    """Two names with one number that most others have to themselves, as where a date follows."""
    for column in _columns(keys):
        counts = Counter(column)
        if list(counts.values()).count(1) > len(counts) / 2 and len(counts) < len(names):
            if any(
                len(set(other)) == len(names) and _are_counted(other) for other in _columns(keys)
            ):
                return None
            value = counts.most_common(1)[0][0]
            first, second, *_ = (n for n, own in zip(names, column, strict=True) if own == value)
            return first, second
    return None


def _are_counted(column: Sequence[str | int]) -> bool:
    numbers = [value for value in column if isinstance(value, int)]
    return len(numbers) == len(column) and max(numbers) - min(numbers) == len(numbers) - 1


def _numbering_gap(
    names: Sequence[str], keys: Sequence[Sequence[str | int]]
) -> tuple[str, str] | None:
    """Two files between which one seems to be missing, where names differ in one number only."""
    columns = _columns(keys)
    if len(names) < 3 or len(columns) != 1 or isinstance(columns[0][0], str):
        return None
    steps = [int(after) - int(before) for before, after in pairwise(columns[0])]
    k = steps.index(max(steps))
    return (names[k], names[k + 1]) if max(steps) > min(steps) else None
