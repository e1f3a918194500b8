"""`bbcompile inspect`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SUMMARY = "Describe a blob or a field file."
EXAMPLES = """\
  bbcompile inspect build/phone.bin
  bbcompile inspect exports/port_1.ffd --json"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a blob, a field file or an index")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: Namespace) -> int:
    import json

    from bbcompiler.api.inspect import BLOB_FORMAT, inspect
    from bbcompiler.cli import field_text
    from bbcompiler.cli.terminal import say

    described = inspect(arguments.file)
    if arguments.json:
        print(json.dumps(described, indent=2))
        return 0
    for line in (_blob_lines if described["format"] == BLOB_FORMAT else field_text.lines)(
        described
    ):
        say(line)
    return 0


def _blob_lines(blob: dict[str, Any]) -> Iterator[str]:
    yield f"{blob['format']} of {blob['name']}, version {blob['version']}, {blob['size']} bytes"
    yield f"  {blob['crc_name']} 0x{blob['crc']:08X}, correct"
    yield f"  design digest {blob['digest']}"
    for name, table in blob["codebooks"].items():
        words = f"{table['word_bits']}-bit words, {table['byte_order']}-endian"
        yield f"  codebook {name}: {len(table['beams'])} beams in bank {table['bank']}, {words}"
        digits = -(-table["word_bits"] // 4)
        for beam in table["beams"]:
            for record in beam["records"]:
                place = f"{beam['array']}, chip {record['chip']}, slot {beam['slot']}"
                values = " ".join(f"{word:0{digits}X}" for word in record["words"])
                yield f"    beam {beam['id']}: {place}: {values}"
