"""A file's bytes and lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...models.errors import InputError
from ..wire.refusal import suggestion

BLOCK = 2**20
"""Characters read at a time."""
MAX_LINE = 8 * 2**20

_SAMPLE = 2**16
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)
_LEGACY = "tailwatch-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# An old export's first accent may come a million lines in, so the fallback is made byte by byte.
codecs.register_error(_LEGACY, _as_windows_1252)


class Lines(NamedTuple):
    """Some whole lines of a file, without the last one's line end."""

    first: int
    """The number of the first, counting from 1."""
    text: str
    done: float
    """The share of the file that has been read."""

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n")


def check_file(path: Path) -> None:
    """Raises `InputError` unless the path is an ordinary file, naming a similar one if it is missing."""
    try:
        if path.is_file():
            return
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the files in it, as in {path / '*.csv'}")
        if path.exists():
            raise InputError(f"{path} is not an ordinary file; save what it gives to a file first")
        others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    hint = suggestion(path.name, others)
    raise InputError(f"there is no file {path}{f'; {hint}' if hint.endswith('?') else ''}")


@contextmanager
def opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file's content, decompressed, and the file itself. Damage met while reading is an `InputError`."""
    check_file(path)
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            yield stack.enter_context(_decompressed(raw, path)), raw
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{path} cannot be read: {cause}") from None


def first_bytes(path: Path) -> bytes:
    """Enough of the content to tell its format and encoding."""
    with opened(path) as (content, _):
        return content.read(_SAMPLE)


def encoding_of(sample: bytes, stated: str | None = None) -> str:
    """The encoding that a byte-order mark, the user or the pattern of zero bytes gives; else UTF-8."""
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    if stated is not None:
        return check_encoding(stated)
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return "utf-8"


def check_encoding(name: str) -> str:
    """Python's name for a text encoding. Raises `InputError`."""
    try:
        b"a".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {name!r}; use one such as utf-8, cp1251 or gbk") from None


def is_legacy(sample: bytes, stated: str | None = None) -> bool:
    """Whether some of the sample is being read as Windows-1252 for want of anything better."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        return encoding_of(sample, stated) == "utf-8"
    return False


def read_lines(path: Path, encoding: str | None = None) -> Iterator[Lines]:
    """The file's lines, about `BLOCK` characters at a time."""
    encoding = encoding_of(first_bytes(path), encoding)
    errors = _LEGACY if encoding == "utf-8" else "replace"
    with opened(path) as (content, raw):
        text = io.TextIOWrapper(content, encoding, errors)  # pyright: ignore[reportArgumentType]
        size, first = path.stat().st_size, 1
        while block := text.read(BLOCK):
            rest = text.readline(MAX_LINE)
            # Files joined with `cat` keep their byte-order marks, and DOS programs end theirs with Ctrl-Z.
            block = (block + rest).replace("\ufeff", "").removesuffix("\x1a").removesuffix("\n")
            last = first + block.count("\n")
            if len(rest) == MAX_LINE:
                raise InputError(
                    f"{path}:{last}: the line is over {MAX_LINE:,} characters; write a row a line"
                )
            yield Lines(first, block, raw.tell() / max(size, 1))
            first = last + 1


def _decompressed(raw: IO[bytes], path: Path) -> IO[bytes]:
    magic = raw.read(8)
    raw.seek(0)
    for mark, decompress in _DECOMPRESSORS.items():
        if magic.startswith(mark):
            return decompress(raw)
    if not magic.startswith(b"PK\x03\x04"):
        return raw
    try:
        archive = zipfile.ZipFile(raw)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names:  # A workbook, which is read as a whole.
            raw.seek(0)
            return raw
        if len(names) == 1:
            return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # Encrypted, or packed by a method that Python lacks.
        raise InputError(f"{path} cannot be read: {error}") from None
    raise InputError(f"{path} is an archive of {len(names)} files; unpack it, or save it as CSV or xlsx")
