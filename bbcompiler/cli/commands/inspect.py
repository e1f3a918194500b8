"""`bbcompile inspect`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

SUMMARY = "Describe a blob."
EXAMPLES = "  bbcompile inspect build/phone.bin"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")


def run(arguments: Namespace) -> int:
    from bbcompiler.cli.terminal import say
    from bbcompiler.files.reading import read_bytes
    from bbcompiler.gate.blob_reader import read_blob
    from bbcompiler.gate.checks import MAX_BYTES

    blob = read_blob(read_bytes(arguments.file, MAX_BYTES), arguments.file)
    say(f"{blob.name}: digest {blob.digest}, CRC 0x{blob.crc:08X}")
    for name, table in blob.tables.items():
        say(f"  {name}: {len(table.sections['beams'])} beams, {table.word_bits}-bit words")
    return 0
