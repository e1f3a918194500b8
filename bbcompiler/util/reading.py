"""Read a file whatever its compression, encoding and line endings, up to a stated size."""

import codecs
import gzip
import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.util.diagnostics import InputError, Position, refuse

MIB = 1 << 20

ZIP_MAGIC = b"PK\x03\x04"

_GZIP_MAGIC = b"\x1f\x8b"
_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
_UNPACK = "Unpack it, and name the files that it holds."
_SAVE_AS = "Save it as .xlsx or CSV, with no password."
_CONTAINERS = (  # how a file starts, what else it holds, what it is, and the way out
    (ZIP_MAGIC, b"opendocument.spreadsheet", "an OpenDocument spreadsheet", _SAVE_AS),
    (ZIP_MAGIC, b"xl/workbook.bin", "a binary Excel workbook (.xlsb)", _SAVE_AS),
    (ZIP_MAGIC, b"xl/workbook.xml", "an Excel workbook", "Save it as text."),
    (ZIP_MAGIC, b"", "a ZIP archive", _UNPACK),
    (b"7z\xbc\xaf", b"", "a 7-Zip archive", _UNPACK),
    (b"Rar!\x1a", b"", "a RAR archive", _UNPACK),
    (b"\xfd7zXZ", b"", "packed with xz", _UNPACK),
    (b"\xd0\xcf\x11\xe0", b"", "an old (.xls) or encrypted Office file", _SAVE_AS),
)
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
    with opened(path) as stream:
        if path.stat().st_size > limit:
            raise _too_large(path, limit)
        while chunk := stream.read(MIB):
            size += len(chunk)
            if size > limit:
                raise _too_large(path, limit)
            chunks.append(chunk)
    return b"".join(chunks)


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    """A file to read, unpacked if gzipped. A failure to read it raises `InputError`."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            if stream.peek(len(_LFS_POINTER)).startswith(_LFS_POINTER):
                message = "this is a Git LFS pointer, and not the file that it stands for"
                raise refuse("format-unsupported", message, "Run 'git lfs pull'.", Position(path))
            yield stream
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


def refuse_containers(data: bytes, path: Path) -> None:
    """Name an archive or an office file that stands where text should."""
    for magic, mark, kind, remedy in _CONTAINERS:
        if data.startswith(magic) and mark in data:
            raise refuse("format-unsupported", f"this is {kind}", remedy, Position(path))


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Around a library that reads a binary file: damage raises errors and warnings of any kind."""
    try:
        with warnings.catch_warnings(action="error"):
            yield
    except InputError:
        raise
    except Exception as error:
        message = f"the file is truncated or damaged ({error})"
        raise refuse("file-damaged", message, "Save it again.", Position(path)) from None


def read_text(path: Path, limit: int) -> Text:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> Text:
    """Decode by byte-order mark, else as UTF-16 or UTF-8 where it fits, else as Windows-1252."""
    refuse_containers(data, path)
    encoding, guessed = encoding_of(data), False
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


def encoding_of(data: bytes) -> str:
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
