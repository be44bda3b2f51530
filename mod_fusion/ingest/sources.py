"""Files, folders and archives, as one stream of bytes for each file inside them."""

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import detect_encoding, unreadable
from mod_fusion.ingest.encoding import choose_encoding
from mod_fusion.ingest.folders import files_in, is_junk

MAX_EXPANSION = 200
FREE_BYTES = 128 * 2**20
"""An archive may expand to FREE_BYTES plus MAX_EXPANSION times its own size."""
MAX_MEMBERS = 100_000
MAX_NESTING = 3
MAX_LINE_BYTES = 2**20
MAX_LISTED = 1000

_HEAD_BYTES = 2**18
_CHUNK_BYTES = 8 * 2**20
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}
"""Member names that mark a zip archive as an office document."""
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass
class _Budget:
    """The bytes that one file on disk may still expand to."""

    path: Path
    limit: int
    used: int = 0

    def spend(self, more: int) -> None:
        self.check(more)
        self.used += more

    def check(self, more: int) -> None:
        if self.used + more > self.limit:
            raise InputError(
                f"{self.path}: expands past the limit of {MAX_EXPANSION} times its size plus "
                f"{FREE_BYTES // 2**20} MB; if you trust it, unpack it yourself"
            )


@dataclass(frozen=True)
class _Unpacking:
    """The limits and encoding hints that all files within one file on disk share."""

    budget: _Budget
    skipped: list[str]
    encoding: str | None
    words: Collection[str]


class Source:
    """One input file, or member of an archive, as a stream of bytes that can be read once.

    `head` holds its first bytes, for detecting its format.
    """

    def __init__(
        self, name: str, stream: IO[bytes], reading: _Unpacking, is_member: bool, path: Path | None
    ) -> None:
        self.name = name
        self.is_member = is_member
        """Whether the file came from a folder or an archive, and so may be unrelated data."""
        self.path = path
        """The path of a file on disk that holds exactly these bytes, or None if there is none."""
        self.budget = reading.budget
        self._reading = reading
        self._stream = stream
        self._unread = b""
        self.head = self._unread = self.read(_HEAD_BYTES)

        self.is_workbook = self.head.startswith((_OLD_OFFICE, b"PK\x03\x04"))
        """Whether this is an office document. Any other zip archive is opened instead."""

    def inner(self, name: str, stream: IO[bytes], is_member: bool, path: Path | None) -> "Source":
        """A `Source` for a file that is packed within this one, under the same size limits."""
        return Source(name, stream, self._reading, is_member, path)

    def member(self, name: str, stream: IO[bytes]) -> "Source":
        """A member of this archive, or a sheet of this workbook."""
        return self.inner(f"{self.name}/{_printable(name)}", stream, True, None)

    def skip(self, member: str) -> None:
        """Put a member of this archive on the list of those passed over."""
        self._reading.skipped.append(f"{self.name}/{_printable(member)}")

    @cached_property
    def encoding(self) -> str:
        if self.is_binary:
            return detect_encoding(self.head)
        return choose_encoding(self.head, self._reading.encoding, self._reading.words)

    @property
    def suffix(self) -> str:
        """The file name's suffix in lower case, ignoring any of compression such as `.gz`."""
        suffixes = PurePosixPath(self.name.lower()).suffixes
        return next((suffix for suffix in reversed(suffixes) if suffix not in _PACKED), "")

    @property
    def head_text(self) -> str:
        return self.head.decode(self.encoding, errors="replace")

    @property
    def is_binary(self) -> bool:
        """Whether the file starts with too many control characters to be text."""
        encoding = self._reading.encoding or detect_encoding(self.head)
        start = self.head.decode(encoding, errors="replace").rstrip("\x1a\0")[:4096]
        return sum(letter < "\t" for letter in start) > max(2, len(start) / 200)

    def read(self, size: int = _CHUNK_BYTES) -> bytes:
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
            return data
        with _reading(self.name):
            data = self._stream.read(size)
        self.budget.spend(len(data))
        return data

    def decoded(self) -> Iterator[str]:
        """The text in pieces, with every line ending as a newline."""
        lines = io.IncrementalNewlineDecoder(None, translate=True)
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        is_open = self.head.isascii() and self.encoding == "utf-8" and not self._reading.encoding
        while data := self.read():
            if is_open and not data.isascii():  # the first letter that can tell comes late
                is_open, first = False, len(data) - len(data.lstrip(bytes(range(128))))
                start = data[max(first - 100, 0) : first + _HEAD_BYTES]
                self.encoding = choose_encoding(start, None, self._reading.words)
                decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
            with _reading(self.name):
                text = decoder.decode(data)
            yield lines.decode(text)
        yield lines.decode(decoder.decode(b"", final=True), final=True)

    def text_chunks(self) -> Iterator[str]:
        """The text in pieces of whole lines."""
        rest = ""
        for piece in self.decoded():
            text, newline, rest = (rest + piece).rpartition("\n")
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(f"{self.name}: a line is over 1 MB long, so this is not a table")
            if newline:
                yield text + newline
        if rest := rest.rstrip("\x1a\0\n"):
            yield rest + "\n"

    def save(self, path: Path) -> Path:
        """Link or copy the file's bytes to `path`, for a library that needs a file on disk."""
        path.unlink(missing_ok=True)
        if self.path:
            path.symlink_to(self.path.resolve())
        else:
            with path.open("wb") as file:
                shutil.copyfileobj(self, file)
        return path


def open_sources(
    paths: Sequence[Path],
    skipped: list[str] | None = None,
    encoding: str | None = None,
    words: Collection[str] = (),
) -> Iterator[Source]:
    """Yield a `Source` for each file, unpacking archives. Each is closed before the next.

    Args:
        paths: Files, folders and archives.
        skipped: Gains the name of each member that is passed over, such as a hidden file.
        encoding: The encoding of text with no byte-order mark. By default it is detected.
        words: Text that the files may hold, which helps to detect their encoding.
    """
    skipped = [] if skipped is None else skipped
    seen: set[Path] = set()
    for given in paths:
        try:
            is_folder = given.is_dir()
            for path in sorted(files_in(given, skipped)) if is_folder else [given]:
                if path.resolve() in seen:
                    raise InputError(f"{path}: given twice, so its rows would count twice")
                seen.add(path.resolve())
                budget = _Budget(path, FREE_BYTES + MAX_EXPANSION * path.stat().st_size)
                if not path.is_file():  # a pipe has no size
                    budget.limit = 2**62
                reading = _Unpacking(budget, skipped, encoding, words)
                with path.open("rb") as stream:
                    on_disk = path if path.is_file() else None
                    yield from _unpack(Source(str(path), stream, reading, is_folder, on_disk), 0)
        except OSError as error:
            raise unreadable(error.filename or given, error) from error


def left_out(names: Sequence[str], why: str) -> list[str]:
    """A list with one note that names the files that were left out, and why; empty if none was."""
    shown = [_printable("/".join(PurePosixPath(name).parts[-2:])) for name in names[:MAX_LISTED]]
    more = f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else ""
    return [f"left out {', '.join(shown)}{more}: {why}"] if names else []


def _unpack(source: Source, depth: int) -> Iterator[Source]:
    opener = next((f for magic, f in _COMPRESSED.items() if source.head.startswith(magic)), None)
    is_zip = source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    is_tar = source.head[257:262] == b"ustar"
    if not (opener or is_zip or is_tar):
        yield source
    elif depth == MAX_NESTING:
        raise InputError(f"{source.name}: archives are nested more than {MAX_NESTING} deep")
    elif opener:
        with opener(source) as stream:
            yield from _unpack(source.inner(source.name, stream, source.is_member, None), depth + 1)
    else:
        yield from _unzip(source, depth) if is_zip else _untar(source, depth)


def _unzip(source: Source, depth: int) -> Iterator[Source]:
    with tempfile.TemporaryDirectory() as scratch:
        path = source.save(Path(scratch, "archive"))
        with _reading(source.name), zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_count(source, len(members))
            source.budget.check(sum(member.file_size for member in members))
            if _DOCUMENT_PARTS & set(archive.namelist()):
                with path.open("rb") as document:
                    yield source.inner(source.name, document, source.is_member, path)
                return
            for member in sorted(members, key=lambda member: member.filename):
                if is_junk(member.filename):
                    source.skip(member.filename)
                elif member.flag_bits & 1:
                    raise InputError(f"{source.name}: has a password; unpack it yourself")
                else:
                    with archive.open(member) as stream:
                        yield from _unpack(source.member(member.filename, stream), depth + 1)


def _untar(source: Source, depth: int) -> Iterator[Source]:
    readable: Any = source
    with _reading(source.name), tarfile.open(fileobj=readable, mode="r|") as archive:
        for count, member in enumerate(archive, start=1):
            _check_count(source, count)
            is_data = member.isfile() and not is_junk(member.name)
            if is_data and (stream := archive.extractfile(member)):
                yield from _unpack(source.member(member.name, stream), depth + 1)
            elif not member.isdir():
                source.skip(member.name)


def _check_count(archive: Source, members: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"{archive.name}: holds more than {MAX_MEMBERS:,} files")


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{name}: damaged, cut short or not readable: {error}") from error
