"""Serial numbers as file names that mean the same on every file system."""

import re
import unicodedata
from urllib.parse import unquote

from bbcompiler.util.columns import as_text

SUFFIX = ".bin"
MAX_NAME_BYTES = 200  # of 255, which leaves room for the name of a file that is being written

_RESERVED = '<>:"/\\|?*%'
_DEVICE = re.compile(r"(?:con|prn|aux|nul|(?:com|lpt)[\d¹²³]) *(?:\.|$)", re.IGNORECASE)


def file_name(serial: str) -> str:
    """The serial number, with `%XX` for each byte that cannot stand there, as in a URL.

    That includes the first of a name that would be hidden, or a device on Windows.
    """
    is_special = serial.startswith(".") or _DEVICE.match(serial)
    parts = (
        "".join(f"%{byte:02X}" for byte in character.encode())
        if character in _RESERVED or not character.isprintable() or (is_special and not index)
        else character
        for index, character in enumerate(serial)
    )
    return "".join(parts) + SUFFIX


def serial_of(name: str) -> str:
    """The inverse of `file_name`."""
    return unquote(name.removesuffix(SUFFIX))


def folded(serial: str) -> str:
    """The same for serial numbers that some file system, or the ledger, cannot tell apart."""
    return unicodedata.normalize("NFC", as_text(serial).casefold())
