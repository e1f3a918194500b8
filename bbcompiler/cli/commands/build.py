"""`bbcompile build`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbcompiler.cli import options

SUMMARY = "Design, validate and write the firmware tables and the report."
EXAMPLES = """\
  bbcompile phone.yaml
  bbcompile phone.yaml --redesign
  bbcompile phone.yaml -o out --locked --no-report --depfile out/phone.d"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    options.add_lock(parser)
    search = parser.add_mutually_exclusive_group()
    search.add_argument("--redesign", action="store_true", help="search again despite the lock")
    search.add_argument("--locked", action="store_true", help="fail rather than search")
    options.add_no_report(parser)
    parser.add_argument(
        "--depfile", type=Path, metavar="FILE", help="list every input there, for Make or Ninja"
    )


def run(arguments: Namespace) -> int:
    from bbcompiler.api.build import run_build
    from bbcompiler.cli.summary import print_result
    from bbcompiler.cli.terminal import progress_bar

    with progress_bar(arguments.quiet) as progress:
        result, compiled = run_build(
            arguments.module,
            arguments.output,
            lock=arguments.lock,
            redesign=arguments.redesign,
            locked=arguments.locked,
            report=not arguments.no_report,
            depfile=arguments.depfile,
            progress=progress,
        )
    return print_result(result, compiled, arguments.quiet)
