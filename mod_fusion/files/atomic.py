"""Writes that happen in full or not at all."""

import os
import secrets
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step. Text is written as UTF-8. The parent folder must exist."""
    if path.exists() and not path.is_file() and not path.is_dir():
        path.write_bytes(_as_bytes(content))  # a pipe or a device must not be replaced
        return
    target = Path(os.path.realpath(path))
    draft = _hidden_name(target.parent, target.name)
    try:
        _write_to_disk(draft, content)
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
        _keep_names(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if draft.exists():
            draft.unlink()


def write_together(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    """Write several files of a folder, deleting those given as None. A failure undoes it all."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    stage = _hidden_name(folder)
    stage.mkdir()
    touched: list[str] = []
    try:
        for name, content in contents.items():
            if content is not None:
                _write_to_disk(stage / name, content)
            if (folder / name).exists():
                shutil.copy2(folder / name, stage / f"{name}.old")
        for name, content in contents.items():
            touched.append(name)
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                (stage / name).replace(folder / name)
    except BaseException:
        for name in touched:
            if (stage / f"{name}.old").exists():
                (stage / f"{name}.old").replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        shutil.rmtree(stage, ignore_errors=True)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
        raise
    _keep_names(folder)
    shutil.rmtree(stage, ignore_errors=True)


def discard_drafts(path: Path) -> None:
    """Delete what writers of `path` left behind when they were killed, as far as is allowed."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):
        for draft in target.parent.glob(f"{_draft_prefix(target.name)}*.tmp"):
            draft.unlink()


def _hidden_name(folder: Path, target: str = "") -> Path:
    return folder / f"{_draft_prefix(target)}{secrets.token_hex(6)}.tmp"


def _draft_prefix(target: str) -> str:
    """The name prefix of a file's temporary copies: a checksum, since its name may be too long."""
    return f".mod-fusion-{zlib.crc32(os.fsencode(target)):08x}-"


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _write_to_disk(path: Path, content: str | bytes) -> None:
    with path.open("xb") as file:
        file.write(_as_bytes(content))
        file.flush()
        os.fsync(file.fileno())


def _keep_names(folder: Path) -> None:
    """Flush a folder where the file system allows it, so that a power cut undoes no rename."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
