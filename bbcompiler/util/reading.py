"""Read a file whatever its compression, encoding and line endings, up to a stated size."""

import codecs
import gzip
import zlib
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.util.diagnostics import InputError, Position, refuse

MIB = 1 << 20

_GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_PACKAGE = Path(__file__).parents[1]
# A wheel carries both folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

TEMPLATES = _ROOT / "templates"
BOARDS = _ROOT / "boards"


@dataclass(frozen=True)
class InputFile:
    """A file that a build read, with a digest of what it means."""

    path: Path
    role: str
    digest: str


@dataclass(frozen=True)
class Text:
    """Decoded text with `\\n` line ends. `guessed` is set if it was taken as Windows-1252."""

    content: str
    guessed: bool = False


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, unpacked if gzipped. More than `limit` bytes of it are refused."""
    chunks: list[bytes] = []
    size = 0
    try:
        if path.stat().st_size > limit:
            raise _too_large(path, limit)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            while chunk := stream.read(MIB):
                size += len(chunk)
                if size > limit:
                    raise _too_large(path, limit)
                chunks.append(chunk)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise refuse(
            "file-damaged",
            f"the gzip data is truncated or damaged ({error})",
            "Copy or compress the file again.",
            Position(path),
        ) from None
    except OSError as error:
        raise refuse(
            "file-unreadable",
            f"cannot read the file: {error.strerror}",
            "Check the path and its permissions.",
            Position(path),
        ) from None
    return b"".join(chunks)


def read_text(path: Path, limit: int) -> Text:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> Text:
    """Decode by byte-order mark, else as UTF-16 or UTF-8 where it fits, else as Windows-1252."""
    encoding, guessed = _encoding(data), False
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise refuse(
                "file-encoding",
                f"the file starts as {encoding.upper()} but byte {error.start} is not valid there",
                "Save it again as UTF-8.",
                Position(path),
            ) from None
        content, guessed = data.decode("cp1252", errors="replace"), True
    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, guessed)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every Latin letter.
    head = data[:256]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4 and 0 not in head[1 - start :: 2]:
            return encoding
    return "utf-8"


def _too_large(path: Path, limit: int) -> InputError:
    return refuse(
        "file-too-large",
        f"the file holds more than the limit of {limit // MIB} MiB",
        "Check that it is the right file, or split it.",
        Position(path),
    )
