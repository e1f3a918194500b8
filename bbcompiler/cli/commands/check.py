"""`bbcompile check`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbcompiler.cli import options

SUMMARY = "Check that firmware files hold the locked design."
EXAMPLES = "  bbcompile check phone.yaml"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    options.add_lock(parser)
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="what to check (default: those in DIR)"
    )


def run(arguments: Namespace) -> int:
    from bbcompiler.cli.terminal import print_diagnostics, say, verdict
    from bbcompiler.gate import check

    result = check(arguments.module, arguments.files, output=arguments.output, lock=arguments.lock)
    for subject, failures in result.failures.items():
        if not arguments.quiet:
            say(verdict(not failures), f" {subject}")
        print_diagnostics(failures)
    return 0 if result.passed else 1
