"""Writing files whole or not at all, and finding the package's data."""

import errno
import fcntl
import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from stressasr.common.errors import InputError

PACKAGE = Path(__file__).resolve().parent.parent
_TEMPORARY = re.compile(r"\.part-[0-9a-f]{8}-")
_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def data_folder(name: str) -> Path:
    """`lang` or `graphs`: inside the package in a wheel, beside it in a checkout."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else PACKAGE.parent / name


def cache_folder() -> Path:
    if chosen := os.environ.get("STRESSASR_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stressasr"


@contextmanager
def failures_named(name: object) -> Iterator[None]:
    """The system does not say which file a write failed on, as on a full disk."""
    try:
        yield
    except OSError as error:
        is_unnamed = error.filename is None and error.errno in _WRITE_FAILURES
        if is_unnamed or _TEMPORARY.match(os.path.basename(str(error.filename))):
            raise OSError(error.errno, error.strerror, str(name)) from error
        raise


def remove_leftovers(folder: Path) -> None:
    """The temporary files and folders of writers that were killed. A living writer holds a lock on its own."""
    with suppress(OSError):
        for name in filter(_TEMPORARY.match, os.listdir(folder)):
            with suppress(OSError), _opened(folder / name, os.O_NOFOLLOW | os.O_NONBLOCK) as descriptor:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(folder / name)


_remove_leftovers_once = lru_cache(64)(remove_leftovers)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY | flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _hidden_sibling(path: Path, kind: str) -> Path:
    # The ending is kept, because libraries choose a format by it.
    return path.with_name(f".{kind}-{secrets.token_hex(4)}-{path.name[-40:]}")


@contextmanager
def _temporary_beside(path: Path, *, is_folder: bool) -> Iterator[Path]:
    """It is locked while the block runs, and then removed if it is still there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_leftovers_once(path.parent)
    temporary = _hidden_sibling(path, "part")
    with failures_named(path):
        if is_folder:
            temporary.mkdir()
        with _opened(temporary, 0 if is_folder else os.O_CREAT) as descriptor:
            try:
                with suppress(OSError):  # where there are no locks, nothing is taken for a leftover either
                    fcntl.flock(descriptor, fcntl.LOCK_SH)
                yield temporary
            finally:
                _remove(temporary)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path that takes the name `path` when the block ends without an error."""
    if path.exists() and not path.is_file() and not path.is_dir():
        with failures_named(path):
            yield path  # a pipe or a device, which a rename would destroy
        return
    with _temporary_beside(path, is_folder=False) as temporary:
        yield temporary
        os.replace(temporary, path)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape", newline="\n")


def check_replaceable(path: Path, marker: str) -> None:
    """Refuse a folder that has content but lacks `marker`, the file by which we know our own."""
    if path.exists() and not (path / marker).is_file() and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} holds other files; name a new or empty folder")


@contextmanager
def atomic_folder(path: Path, marker: str, owned: tuple[str, ...] = ()) -> Iterator[Path]:
    """A temporary folder that replaces `path` when the block ends without an error.

    What the user put into the old folder is carried over. Names in `owned` are not: they would be stale.
    """
    path = path.resolve()
    check_replaceable(path, marker)
    old = _hidden_sibling(path, "old")
    with _temporary_beside(path, is_folder=True) as temporary:
        yield temporary
        if path.exists():
            path.rename(old)
        temporary.rename(path)
        if old.exists():
            for entry in old.iterdir():
                if entry.name not in owned and not (path / entry.name).exists():
                    entry.rename(path / entry.name)
            shutil.rmtree(old)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """One process at a time. Where the file cannot be written or locked, all go on at once."""
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(open(path, "w")), fcntl.LOCK_EX)
        yield


def digest(*parts: bytes | str) -> str:
    """A fingerprint of the parts, in their order."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:32]
