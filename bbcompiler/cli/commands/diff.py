"""`bbcompile diff`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "Compare two blobs or two locks, beam by beam."
EXAMPLES = """\
  bbcompile diff rev2/phone.bin build/phone.bin
  bbcompile diff old.lock.json phone.lock.json"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD", help="the earlier blob or lock")
    parser.add_argument("new", type=Path, metavar="NEW", help="the later one")


def run(arguments: Namespace) -> int:
    from bbcompiler.api.diff import diff
    from bbcompiler.cli.terminal import say

    result = diff(arguments.old, arguments.new)
    for name, changes in result.codebooks.items():
        say((f"codebook {name}", "bold"), f": {changes.headline()}")
        for k, (old, new) in changes.changed.items():
            say("  ", ("changed", "yellow"), f" beam {k}: {old}")
            say(f"{'to':>{len(f'  changed beam {k}')}}: {new}")
        for k, beam in changes.added.items():
            say("  ", ("added", "green"), f" beam {k}: {beam}")
        for k, beam in changes.removed.items():
            say("  ", ("removed", "red"), f" beam {k}: {beam}")
        for figure, (was, now) in changes.coverage_dbi.items():
            if was != now:
                label = f"gain at {figure} %" if figure.isdecimal() else f"{figure} gain"
                say(f"  {label:12} {was:7.3f} -> {now:7.3f} dBi ({now - was:+.3f} dB)")
    for note in result.notes:
        say(note)
    return 0
