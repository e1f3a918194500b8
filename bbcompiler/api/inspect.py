"""`inspect`: describe a blob or a field file."""

from pathlib import Path
from typing import Any

from bbcompiler.api import StrPath
from bbcompiler.fields.describe import describe_fields
from bbcompiler.firmware_check.blob_reader import Blob, is_blob_file, load_blob
from bbcompiler.util import jsontext

BLOB_FORMAT = "bbcompile blob"


def inspect(file: StrPath) -> dict[str, Any]:
    """What `bbcompile inspect --json` prints. Its key `format` tells a blob from a field file."""
    path = Path(file)
    if is_blob_file(path):
        return jsontext.rounded(describe_blob(load_blob(path)))
    return describe_fields(path)


def describe_blob(blob: Blob) -> dict[str, Any]:
    return {
        "format": BLOB_FORMAT,
        "version": blob.version,
        "name": blob.name,
        "size": blob.size,
        "digest": blob.digest,
        "firmware_digest": blob.firmware_digest,
        "board": blob.board,
        "crc": blob.crc_value,
        "crc_name": blob.crc.name,
        "arrays": blob.arrays,
        "codebooks": {
            name: {
                "bank": table.bank,
                "word_bits": table.word_bits,
                "byte_order": table.byte_order,
                "child_codebook": table.child_codebook,
                "beams": [
                    {
                        "id": k,
                        "array": blob.arrays[row["array"]],
                        "chip": int(row["chip"]),
                        "slot": int(row["slot"]),
                        "records": [
                            {"chip": c, "words": words} for c, words in table.records_of(k)
                        ],
                    }
                    | table.extras_of(k)
                    for k, row in enumerate(table.sections["beams"])
                ],
            }
            for name, table in blob.tables.items()
        },
    }
