"""`bbcompile check`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbcompiler.cli import options

SUMMARY = "Check that headers, blobs or linked images hold the locked design."
EXAMPLES = """\
  bbcompile check phone.yaml
  bbcompile check phone.yaml firmware.elf --junit check.xml
  bbcompile check phone.yaml build/lot/A0042.bin --units units.csv"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    options.add_lock(parser)
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        default=[],
        metavar="FILE",
        help="headers, blobs, or .elf, .bin, .hex and .srec images (default: the files in DIR)",
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write the result as JUnit XML")
    parser.add_argument(
        "--units",
        type=Path,
        metavar="UNITS.csv",
        help="compare the blobs of a lot with these offsets (default: all blobs in DIR/lot)",
    )
    parser.add_argument(
        "--unit", metavar="SERIAL", help="whose blob FILE is, if its name does not say so"
    )


def run(arguments: Namespace) -> int:
    from bbcompiler.api.check import check
    from bbcompiler.cli.terminal import print_diagnostics, say, verdict

    result = check(
        arguments.module,
        arguments.files,
        output=arguments.output,
        lock=arguments.lock,
        junit=arguments.junit,
        units=arguments.units,
        unit=arguments.unit,
    )
    for subject, failures in result.failures.items():
        if not arguments.quiet:
            say(verdict(not failures), f" {subject}")
        print_diagnostics(failures)
    print_diagnostics(result.warnings)
    return 0 if result.passed else 1
