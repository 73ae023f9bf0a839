"""Worlds in .zip and .mcworld files. One is unpacked into a temporary folder, and the file itself is only ever read."""

from __future__ import annotations

import os
import re
import shutil
import stat
import struct
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from world_io.errors import WorldError

SUFFIXES = (".zip", ".mcworld")
MAX_ENTRIES = 200_000
MAX_DEPTH = 40
MAX_GROWTH = 50
"""Unpacked size over packed size. Chunks are compressed already, so a real world stays far below this."""
ALWAYS_ALLOWED = 2**28
"""Unpacked bytes. A tiny world is mostly padding, and may grow more."""
_SPARE_BYTES = 2**26
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_NOT_ON_WINDOWS = re.compile(r'.*[<>:"|?*].*|.*[. ]|(con|prn|aux|nul|conin\$|conout\$|(com|lpt)\w) *(\..*)?', re.I)
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, ValueError, OverflowError, NotImplementedError)


class Archive(NamedTuple):
    file: Path
    folder: Path
    """Where it is unpacked."""
    inner: str = ""
    """The folder in it that the user named, if any."""

    @property
    def address(self) -> Path:
        """What opens the same world again."""
        return self.file / self.inner


def split_archive(path: Path) -> tuple[Path, str] | None:
    """Split a path such as backup.zip/saves/Home into the archive and the folder in it."""
    for file in path, *path.parents:
        if file.suffix.lower() in SUFFIXES and file.is_file():
            return file, "/".join(path.relative_to(file).parts)
    return None


def unpack(file: Path, inner: str = "") -> Archive:
    """Unpack into a new temporary folder, which `discard` removes."""
    with _opened(file) as packed:
        entries = [(entry, _parts(file, entry)) for entry in packed.infolist()]
        _require_bounds(file, entries)
        # A world that lies at the top has no folder of its own, and goes by the archive's name.
        folder = Path(tempfile.mkdtemp(prefix="cavelight-")) / (file.stem.strip(". ") or "world")
        archive = Archive(file, folder, inner)
        try:
            folder.mkdir()
            for entry, parts in entries:
                _extract(packed, entry, folder.joinpath(*parts))
        except BaseException:
            discard(archive, os.getpid())
            raise
    return archive


def discard(archive: Archive, owner: int) -> None:
    """Remove the unpacked copy. A forked worker has its parent's objects, and must leave the files alone."""
    if os.getpid() == owner:
        shutil.rmtree(archive.folder.parent, ignore_errors=True)


def repack(archive: Archive, target: BinaryIO) -> None:
    """Write the unpacked copy as it is now: the original's entries in their order, and then the new files."""
    with _opened(archive.file) as original:
        entries, comment = original.infolist(), original.comment
    known = {archive.folder.joinpath(*_parts(archive.file, entry)): entry for entry in entries}
    added = sorted(path for path in archive.folder.rglob("*") if path.is_file() and path not in known)
    has_code_page = any(map(_in_code_page, entries))
    with zipfile.ZipFile(target, "w") as packed:
        packed.comment = comment
        for path, old in known.items():
            if path.exists():
                entry = (_CodePageEntry if _in_code_page(old) else zipfile.ZipInfo)(_name(old), old.date_time)
                entry.create_system, entry.external_attr = old.create_system, old.external_attr
                entry.compress_type, entry.comment = old.compress_type, old.comment
                _add(packed, entry, path, is_changed=path.is_file() and path.stat().st_mtime != _modified(old))
        for path in added:
            entry = (_CodePageEntry if has_code_page else zipfile.ZipInfo)(path.relative_to(archive.folder).as_posix())
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, (stat.S_IFREG | 0o644) << 16
            _add(packed, entry, path, is_changed=True)


def _add(packed: zipfile.ZipFile, entry: zipfile.ZipInfo, path: Path, *, is_changed: bool) -> None:
    if is_changed:
        entry.date_time = time.localtime()[:6]
    if path.is_dir():
        packed.writestr(entry, b"")
        return
    entry.file_size = path.stat().st_size
    with path.open("rb") as source, packed.open(entry, "w") as copy:
        shutil.copyfileobj(source, copy)


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as packed:
            yield packed
    except _DAMAGE as error:
        raise WorldError(f"{file} is damaged, or is no zip file: {error}. Download or export it again") from None
    except (FileExistsError, NotADirectoryError):
        raise WorldError(f"{file} has two entries of one name. Unpack it yourself, and give the folder") from None
    except OSError as error:
        raise WorldError(f"cannot unpack {file}: {error.strerror}. Unpack it yourself, and give the folder") from None


def _name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME and not _in_code_page(entry):
        # macOS and Linux write UTF-8 without saying so.
        name = name.encode("cp437").decode()
    # Some Windows programs write their own separator.
    return name.replace("\\", "/")


def _in_code_page(entry: zipfile.ZipInfo) -> bool:
    """Whether a name is in the code page of the Windows that packed it. Nothing tells which that was."""
    if entry.flag_bits & _UTF8_NAME:
        return False
    try:
        entry.filename.encode("cp437").decode()
    except UnicodeError:
        return True
    return False


class _CodePageEntry(zipfile.ZipInfo):
    """An entry whose name keeps its bytes, where zipfile would turn its wrong guess into UTF-8."""

    def _encodeFilenameFlags(self) -> tuple[bytes, int]:
        try:
            return self.filename.encode("cp437"), self.flag_bits
        except UnicodeError:
            return self.filename.encode(), self.flag_bits | _UTF8_NAME


def _parts(file: Path, entry: zipfile.ZipInfo) -> list[str]:
    """Return the steps from the archive's top to an entry, which must be a plain file or folder below it."""
    name = _name(entry)
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if ".." in parts or (parts and re.match("/|[A-Za-z]:", name)):
        fault = "would land outside its folder"
    elif stat.S_ISLNK(entry.external_attr >> 16):
        fault = "is a link"
    elif len(parts) > MAX_DEPTH or (os.name == "nt" and any(map(_NOT_ON_WINDOWS.fullmatch, parts))):
        fault = "has a name that cannot be used here"
    elif entry.flag_bits & _ENCRYPTED:
        fault = "needs a password"
    elif entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile puts no bound on the memory that the other methods take.
        fault = "is packed with a method other than deflate"
    else:
        return parts
    raise WorldError(f"{file}: {name[:200]!r} {fault}. If you trust the archive, unpack it and give the folder")


def _require_bounds(file: Path, entries: list[tuple[zipfile.ZipInfo, list[str]]]) -> None:
    # zipfile yields no more of an entry than its stated size, so this sum binds.
    size = sum(entry.file_size for entry, _ in entries)
    if _too_many([parts for _, parts in entries]):
        excess = f"holds more than {MAX_ENTRIES:,} files and folders"
    elif size > max(ALWAYS_ALLOWED, MAX_GROWTH * file.stat().st_size):
        excess = f"would unpack to {size // 2**20:,} MB, more than {MAX_GROWTH} times its size"
    elif size + _SPARE_BYTES > shutil.disk_usage(tempfile.gettempdir()).free:
        excess = f"needs {size // 2**20:,} MB, and {tempfile.gettempdir()} has no room for that"
    else:
        return
    raise WorldError(f"{file} {excess}. If you trust the archive, unpack it and give the folder")


def _too_many(paths: list[list[str]]) -> bool:
    """Count the folders that the names imply too."""
    seen: set[tuple[str, ...]] = set()
    for parts in paths:
        seen.update(tuple(parts[:depth]) for depth in range(1, len(parts) + 1))
        if len(seen) > MAX_ENTRIES:
            return True
    return False


def _extract(packed: zipfile.ZipFile, entry: zipfile.ZipInfo, path: Path) -> None:
    if _name(entry).endswith("/"):
        path.mkdir(parents=True, exist_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with packed.open(entry) as source, path.open("xb") as copy:
        shutil.copyfileobj(source, copy)
    # With the same times on each unpacking, an interrupted plan can go on.
    os.utime(path, (_modified(entry), _modified(entry)))


def _modified(entry: zipfile.ZipInfo) -> float:
    return time.mktime((*entry.date_time, 0, 0, -1))
