"""`bbcompile schema`."""

from argparse import ArgumentParser, Namespace

SUMMARY = "Print the JSON Schema of descriptions or of board files, for editors."
EXAMPLES = """\
  bbcompile schema > module.schema.json
  bbcompile schema board > board.schema.json"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=("module", "board"), default="module")


def run(arguments: Namespace) -> int:
    from bbcompiler.description.json_schema import json_schema
    from bbcompiler.description.module import ModuleSpec
    from bbcompiler.hardware.board.schema import Board
    from bbcompiler.util import jsontext

    print(jsontext.dumps(json_schema(Board if arguments.kind == "board" else ModuleSpec)), end="")
    return 0
