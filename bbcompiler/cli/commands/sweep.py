"""`bbcompile sweep`."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING

from bbcompiler.cli import options

if TYPE_CHECKING:
    from bbcompiler.compiler.sweep import Point

SUMMARY = "Compare the methods' coverage over a range of codebook sizes."
EXAMPLES = """\
  bbcompile sweep phone.yaml --beams 4:32
  bbcompile sweep phone.yaml --beams 8:64:8 --methods best,kmeans --codebook n257"""

_SIZES = re.compile(r"(\d{1,9})(?::(\d{1,9})(?::([1-9]\d{0,8}))?)?")
_COLUMN = 15


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    parser.add_argument(
        "--beams",
        type=_ranges,
        required=True,
        metavar="SIZES",
        help="FIRST:LAST, FIRST:LAST:STEP, or a list such as 8,12,24",
    )
    parser.add_argument(
        "--methods",
        type=lambda text: text.lower().replace(",", " ").split(),
        metavar="LIST",
        help="any of best,greedy,kmeans,benchmark,ieee802153c (default: all)",
    )
    parser.add_argument("--codebook", metavar="NAME", help="only this codebook (default: all)")


def _ranges(text: str) -> list[range]:
    ranges = []
    for part in text.replace(" ", "").split(","):
        match = _SIZES.fullmatch(part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ArgumentTypeError(f"'{part}' is not a size or a rising range such as 4:32")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1)))
    return ranges


def run(arguments: Namespace) -> int:
    from bbcompiler.api.sweep import sweep
    from bbcompiler.cli.terminal import print_diagnostics, progress_bar, say

    with progress_bar(arguments.quiet) as progress:
        result = sweep(
            arguments.module,
            chain(*arguments.beams),
            arguments.output,
            methods=arguments.methods,
            codebook=arguments.codebook,
            progress=progress,
        )
    print_diagnostics(result.diagnostics)
    if not arguments.quiet:
        for name in dict.fromkeys(point.codebook for point in result.points):
            say((name, "bold"), ": mean / median gain in dBi")
            for line in _table([point for point in result.points if point.codebook == name]):
                say(line)
        for path in result.files:
            say(f"Wrote {path}")
    return 0


def _table(points: Sequence["Point"]) -> list[str]:
    methods = list(dict.fromkeys(point.method for point in points))
    cells = {(p.beams, p.method): f"{p.mean_dbi:.2f} /{p.median_dbi:6.2f}" for p in points}
    rows = [["beams", *methods]]
    for size in dict.fromkeys(point.beams for point in points):
        rows.append([str(size), *(cells.get((size, method), "-") for method in methods)])
    rows.append(["bound", f"{points[0].bound_mean_dbi:.2f} /{points[0].bound_median_dbi:6.2f}"])
    return [f"{first:>5}" + "".join(cell.rjust(_COLUMN) for cell in rest) for first, *rest in rows]
