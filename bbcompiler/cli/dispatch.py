"""Parse the arguments, run the command, and turn its failures into an exit status."""

import argparse
import gc
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from bbcompiler.cli import commands
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position
from bbcompiler.util.version import __version__

_EPILOG = """\
examples:
  bbcompile phone.yaml                      design, validate and write build/
  bbcompile check phone.yaml firmware.elf   is this design in the linked image?
  bbcompile init exports/                   write a description for these field files
  bbcompile lot phone.yaml units.csv        a blob for each measured unit
  bbcompile COMMAND --help                  the options of one command

exit status: 0 success, 1 a requirement or a check failed, 2 bad input or usage"""


def dispatch(argv: Sequence[str] | None) -> int:
    if argv is None:  # the process is ours, and its imports make many objects but no garbage
        gc.set_threshold(100_000)
    arguments = _parse(list(sys.argv[1:] if argv is None else argv))
    from bbcompiler.cli.terminal import print_diagnostics

    try:
        return arguments.run(arguments)
    except InputError as error:
        print_diagnostics(error.diagnostics)
        return 2
    except BrokenPipeError:  # the reader of our output left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # a name too long, a folder that may not be searched
        position = Position(Path(error.filename)) if error.filename else None
        remedy = "Check the path and its permissions."
        print_diagnostics([Diagnostic("file-unreadable", str(error.strerror), remedy, position)])
        return 2
    except MemoryError:
        remedy = "Use a coarser grid, or fewer ports, frequencies or beams."
        print_diagnostics(
            [Diagnostic("out-of-memory", "the job needs more memory than there is", remedy)]
        )
        return 2


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bbcompile",
        description="Compile antenna field data into beam firmware tables.\n"
        "`bbcompile MODULE.yaml` is short for `bbcompile build MODULE.yaml`.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bbcompile {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{found.name}")
        subparser = subparsers.add_parser(
            found.name,
            help=command.SUMMARY,
            description=command.SUMMARY,
            epilog=f"examples:\n{command.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)

    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(2)
    if argv[0] in subparsers.choices:
        # Intermixed, so that files may follow an option: check MODULE -o DIR FILE.
        return subparsers.choices[argv[0]].parse_intermixed_args(argv[1:])
    if argv[0] in ("-h", "--help", "--version") or (argv[0].isalpha() and len(argv) > 1):
        return parser.parse_args(argv)  # help, or the error for a misspelled command
    return subparsers.choices["build"].parse_args(argv)
