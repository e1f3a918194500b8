"""`bbcompile schema`."""

from argparse import ArgumentParser, Namespace

SUMMARY = "Print the JSON Schema of descriptions or of board files, for editors."
EXAMPLES = """\
  bbcompile schema > module.schema.json
  bbcompile schema board > board.schema.json"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=("module", "board"), default="module")


def run(arguments: Namespace) -> int:
    import json

    from bbcompiler.description.module import ModuleSpec
    from bbcompiler.rfic.board import Board

    schema = (Board if arguments.kind == "board" else ModuleSpec).model_json_schema()
    print(
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=2)
    )
    return 0
