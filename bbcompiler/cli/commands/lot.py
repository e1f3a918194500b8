"""`bbcompile lot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbcompiler.cli import options

SUMMARY = "Refit the locked design to each unit's measured offsets, and write a blob for each."
EXAMPLES = """\
  bbcompile lot phone.yaml units.csv
  bbcompile lot phone.yaml units.csv -o week-32 --jobs 4
  bbcompile lot phone.yaml units.csv --scheduler tcp://127.0.0.1:8786"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    parser.add_argument(
        "units",
        type=Path,
        metavar="UNITS.csv",
        help="offsets, with the columns unit, array, port, phase_deg and gain_db",
    )
    options.add_lock(parser)
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument(
        "-j", "--jobs", type=int, metavar="N", help="processes (default: one for each core)"
    )
    workers.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_no_report(parser)


def run(arguments: Namespace) -> int:
    from bbcompiler.api.lot import lot
    from bbcompiler.cli.terminal import print_diagnostics, progress_bar, say, verdict

    with progress_bar(arguments.quiet) as progress:
        result = lot(
            arguments.module,
            arguments.units,
            arguments.output,
            lock=arguments.lock,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            report=not arguments.no_report,
            progress=progress,
        )
    print_diagnostics(d for d in result.diagnostics if d.severity != "note" or not arguments.quiet)
    blobs = result.units - result.failed - result.malformed
    if result.units and not (arguments.quiet and result.passed):
        rejected = f"; {result.failed} failed, {result.malformed} malformed" * (not result.passed)
        say(verdict(result.passed), f" {blobs} of {result.units} units have a blob{rejected}")
    if result.units and not arguments.quiet:
        if result.resumed:
            say(f"  {result.resumed} were kept from an earlier run")
        say(f"Wrote {', '.join(path.name for path in result.files)} in {result.files[0].parent}")
    return 0 if result.passed else 1
