"""`bbcompile evaluate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbcompiler.cli import options

SUMMARY = "Validate and report on a codebook made elsewhere."
EXAMPLES = """\
  bbcompile evaluate phone.yaml vendor_codebook.csv
  bbcompile evaluate phone.yaml wizard.csv --codebook n257 -o review"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser, "build/evaluated/")
    parser.add_argument(
        "table", type=Path, metavar="CODEBOOK.csv", help="this tool's CSV or the Ansys 5G Wizard's"
    )
    parser.add_argument(
        "--codebook", metavar="NAME", help="the description's codebook that it is judged as"
    )
    options.add_no_report(parser)


def run(arguments: Namespace) -> int:
    from bbcompiler.api.evaluate import run_evaluation
    from bbcompiler.cli.summary import print_result
    from bbcompiler.cli.terminal import progress_bar

    with progress_bar(arguments.quiet) as progress:
        result, validated = run_evaluation(
            arguments.module,
            arguments.table,
            arguments.output,
            codebook=arguments.codebook,
            report=not arguments.no_report,
            progress=progress,
        )
    return print_result(result, validated, arguments.quiet)
