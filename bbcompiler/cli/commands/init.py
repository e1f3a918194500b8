"""`bbcompile init`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "Write a description for the field files in a folder, or of an analytic array."
EXAMPLES = """\
  bbcompile init exports/
  bbcompile init sketch/"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )


def run(arguments: Namespace) -> int:
    import shlex

    from bbcompiler.api.init import init
    from bbcompiler.cli.terminal import print_diagnostics, say

    result = init(arguments.folder)
    say(f"Wrote {result.path}. Review what it assumes:")
    for assumption in result.assumptions:
        say(f"  {assumption}")
    print_diagnostics(result.diagnostics)
    if any(found.severity == "error" for found in result.diagnostics):
        say("It will not build until the errors above are mended.")
        return 2
    say(f"Build it with: bbcompile {shlex.quote(str(result.path))}")
    return 0
