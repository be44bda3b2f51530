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
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mod_fusion.errors import InputError
from mod_fusion.files.text import detect_encoding, unreadable

MAX_EXPANSION = 200
FREE_BYTES = 128 * 2**20
"""An archive may expand to FREE_BYTES plus MAX_EXPANSION times its own size."""
MAX_MEMBERS = 100_000
MAX_NESTING = 3
MAX_LINE_BYTES = 2**20

_HEAD_BYTES = 2**18
_CHUNK_BYTES = 8 * 2**20
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass
class _Budget:
    """What one file on disk may still expand to."""

    path: Path
    limit: int
    used: int = 0

    def check(self, more: int) -> None:
        if self.used + more > self.limit:
            raise InputError(
                f"{self.path}: expands past the limit of {MAX_EXPANSION} times its size plus "
                f"{FREE_BYTES // 2**20} MB; if you trust it, unpack it yourself"
            )


class Source:
    """One file's bytes, to be read once. `head` holds the first of them."""

    def __init__(
        self, name: str, stream: IO[bytes], budget: _Budget, is_member: bool, path: Path | None
    ) -> None:
        self.name = name
        self.is_member = is_member
        """Found in a folder or an archive, where it may be a stray."""
        self.path = path
        """Where the same bytes lie on disk, if they do."""
        self.budget = budget
        self._stream = stream
        self._unread = b""
        self.head = self._unread = self.read(_HEAD_BYTES)

    @property
    def suffix(self) -> str:
        """The lower-case suffix, under that of any compression."""
        suffixes = PurePosixPath(self.name.lower()).suffixes
        return next((suffix for suffix in reversed(suffixes) if suffix not in _PACKED), "")

    @property
    def head_text(self) -> str:
        return self.head.decode(detect_encoding(self.head), errors="replace")

    @property
    def is_binary(self) -> bool:
        """Whether control characters are more than the odd one that text may have."""
        start = self.head_text.rstrip("\x1a\0")[:4096]
        return sum(letter < "\t" for letter in start) > max(2, len(start) / 200)

    def read(self, size: int = _CHUNK_BYTES) -> bytes:
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
            return data
        with _reading(self.name):
            data = self._stream.read(size)
        self.budget.check(len(data))
        self.budget.used += len(data)
        return data

    def decoded(self) -> Iterator[str]:
        """The text in pieces, with every line ending as a newline."""
        decoder = codecs.getincrementaldecoder(detect_encoding(self.head))(errors="replace")
        lines = io.IncrementalNewlineDecoder(decoder, translate=True)
        while data := self.read():
            yield lines.decode(data)
        yield lines.decode(b"", final=True)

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
        """Make the bytes available under a name of our choosing, for a library that needs one."""
        path.unlink(missing_ok=True)
        if self.path:
            path.symlink_to(self.path.resolve())
        else:
            with path.open("wb") as file:
                shutil.copyfileobj(self, file)
        return path


def open_sources(paths: Sequence[Path]) -> Iterator[Source]:
    """Each file in turn. A source is closed when the next is asked for."""
    seen: set[Path] = set()
    for given in paths:
        try:
            is_folder = given.is_dir()
            inside = (path.relative_to(given) for path in given.rglob("*") if path.is_file())
            found = [given / n for n in sorted(inside) if not _is_junk(str(n))] if is_folder else []
            for path in found if is_folder else [given]:
                if path.resolve() in seen:
                    raise InputError(f"{path}: given twice, so its rows would count twice")
                seen.add(path.resolve())
                budget = _Budget(path, FREE_BYTES + MAX_EXPANSION * path.stat().st_size)
                if not path.is_file():  # a pipe has no size
                    budget.limit = 2**62
                with path.open("rb") as stream:
                    on_disk = path if path.is_file() else None
                    yield from _unpack(Source(str(path), stream, budget, is_folder, on_disk), 0)
        except OSError as error:
            raise unreadable(error.filename or given, error) from error


def _unpack(source: Source, depth: int) -> Iterator[Source]:
    opener = next((f for magic, f in _COMPRESSED.items() if source.head.startswith(magic)), None)
    is_zip = source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    is_tar = source.head[257:262] == b"ustar"
    if source.suffix in (".xlsx", ".xls", ".ods", ".docx") and (is_zip or b"\0" in source.head):
        if not source.is_member:
            raise InputError(f"{source.name}: this is a workbook; save it as CSV")
    elif not (opener or is_zip or is_tar):
        yield source
    elif depth == MAX_NESTING:
        raise InputError(f"{source.name}: archives are nested more than {MAX_NESTING} deep")
    elif opener:
        with opener(source) as stream:
            inner = Source(source.name, stream, source.budget, source.is_member, None)
            yield from _unpack(inner, depth + 1)
    else:
        members = _zip_members(source) if is_zip else _tar_members(source)
        for count, (name, stream) in enumerate(members):
            if count == MAX_MEMBERS:
                raise InputError(f"{source.name}: holds more than {MAX_MEMBERS:,} files")
            shown = "".join(letter if letter.isprintable() else "?" for letter in name)
            inner = Source(f"{source.name}/{shown}", stream, source.budget, True, None)
            yield from _unpack(inner, depth + 1)


def _zip_members(source: Source) -> Iterator[tuple[str, IO[bytes]]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        _reading(source.name),
        zipfile.ZipFile(source.save(Path(scratch, "archive"))) as archive,
    ):
        members = [m for m in archive.infolist() if not (m.is_dir() or _is_junk(m.filename))]
        source.budget.check(sum(member.file_size for member in members))
        for member in sorted(members, key=lambda member: member.filename):
            if member.flag_bits & 1:
                raise InputError(f"{source.name}: has a password; unpack it yourself")
            with archive.open(member) as stream:
                yield member.filename, stream


def _tar_members(source: Source) -> Iterator[tuple[str, IO[bytes]]]:
    readable: Any = source
    with _reading(source.name), tarfile.open(fileobj=readable, mode="r|") as archive:
        for member in archive:
            is_data = member.isfile() and not _is_junk(member.name)
            if is_data and (stream := archive.extractfile(member)):
                yield member.name, stream


def _is_junk(name: str) -> bool:
    """Whether this is what an operating system, an editor or a publisher adds beside the data."""
    parts = [part for part in PurePosixPath(name.lower()).parts if part != ".."] or [""]
    return (
        any(part.startswith((".", "__macosx")) for part in parts)
        or parts[-1].startswith(("~$", "readme", "licen", "thumbs.db", "desktop.ini", "_success"))
        or parts[-1].endswith(("~", ".bak", ".tmp", ".orig"))
    )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(f"{name}: damaged, cut short or not readable: {error}") from error
