"""Arguments that several commands share."""

from argparse import ArgumentParser
from pathlib import Path


def add_module(parser: ArgumentParser, folder: str = "build/") -> None:
    parser.add_argument("module", type=Path, metavar="MODULE.yaml", help="the module description")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help=f"the output folder (default: {folder} beside the description)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only problems")


def add_lock(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--lock",
        type=Path,
        metavar="PATH",
        help="the lock file (default: MODULE.lock.json beside the description)",
    )


def add_no_report(parser: ArgumentParser) -> None:
    parser.add_argument("--no-report", action="store_true", help="skip the HTML report")
