"""numba's `njit`, with a cache that we can rely on.

numba's own cache fails at import where nothing can be written, misses changes in the modules that a function calls,
and raises on a damaged file. This one works without a folder, is keyed by all the source that a module imports, and
compiles again whatever it cannot read. It stands on numba's private API. If that has changed, each run compiles afresh.
"""

import os
import pickle
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from stressasr.common.files import PACKAGE, atomic_file, cache_folder, digest
from stressasr.common.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from stressasr\.([\w.]+) import", re.MULTILINE)
_CHECKSUM_BYTES = 4
_SLOW_MODULES = ("numba.np.arraymath", "numba.cpython.unicode", "numba.cpython.charseq")


def jit(**options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles the function when it is first called. It takes the options of `njit`."""

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(**options)(function)
        if _is_answered(getattr(dispatcher, "_cache", None)):
            dispatcher._cache = _KernelCache(function)
        return cast(Function, dispatcher)

    return decorate


def _is_answered(own_cache: object) -> bool:
    """Whether ours has all that numba may ask of its own. With NUMBA_DISABLE_JIT there is none."""
    asked = {name for name in dir(own_cache) if not name.startswith("_")} - {"enable", "disable"}
    if own_cache is not None and not asked <= set(dir(_KernelCache)):
        _warn_of_other_numba()
        return False
    return own_cache is not None


class _KernelCache:
    """A file for each function, signature and processor. It answers as numba's `Cache` does."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _surviving_numbas_changes():
            return self._load(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _surviving_numbas_changes():
            self._save(signature, compiled)

    def flush(self) -> None:
        """Files are known by their source, so none has to be forgotten."""

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core import compiler, runtime

        for folder in _folders():
            with suppress(OSError):
                content = (folder / self._file_name(signature, context.codegen())).read_bytes()
                if content[:_CHECKSUM_BYTES] == self._checksum(content[_CHECKSUM_BYTES:]):
                    # Compiled code needs only numba's memory runtime. Loading all its compiler's tables is slow.
                    runtime.rtsys.initialize(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content[_CHECKSUM_BYTES:]))
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core import serialize

        if compiled.lifted or compiled.library.has_dynamic_globals:
            return
        content = serialize.dumps(tuple(map(_without_slow_imports, compiled._reduce())))
        for folder in _folders():
            with suppress(OSError), atomic_file(folder / self._file_name(signature, compiled.codegen)) as temporary:
                temporary.write_bytes(self._checksum(content) + content)
                return
        _warn_of_no_folder()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = tuple(getattr(signature, "args", signature))
        target = (repr(arguments), codegen.magic_tuple(), numba.__version__, sys.version_info[:2])
        return f"{self._source.stem}.{self._function.__qualname__}-{digest(repr(target))[:16]}.kernel"

    def _checksum(self, content: bytes) -> bytes:
        """It covers the source too, so a file is as good as damaged once that has changed."""
        return zlib.crc32(content, zlib.crc32(_source_fingerprint(self._source).encode())).to_bytes(4, "little")


@contextmanager
def _surviving_numbas_changes() -> Iterator[None]:
    try:
        yield
    except Exception:  # a private API may fail in any way
        _warn_of_other_numba()


@cache
def _warn_of_other_numba() -> None:
    log.warning(
        "numba %s does not let us keep compiled code, so each start is slow; install an older one", numba.__version__
    )


def _without_slow_imports(part: Any) -> Any:
    """numba names the module of each of its functions that was compiled in, and loading imports them all.

    That of `argmax` imports SciPy. A function with no Python constants needs nothing of its module to run.
    """
    from numba.core import environment

    if isinstance(part, tuple) and all(isinstance(one, environment.Environment) for one in part):
        return tuple(one for one in part if one.consts or one.globals["__name__"] not in _SLOW_MODULES)
    return part


def _folders() -> list[Path]:
    """The first that can be written is used, and all are read."""
    folders = [PACKAGE / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # a user with no home
        folders.append(cache_folder() / "kernels")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [Path(chosen) / "stressasr", *folders] if chosen else folders


@cache
def _warn_of_no_folder() -> None:
    log.warning("cannot keep the compiled search; set STRESSASR_CACHE to a folder that can be written")


@cache
def _source_fingerprint(path: Path) -> str:
    """Of the module and all of ours that it imports, whose functions and constants are compiled into it."""
    paths = [path]
    for found in paths:  # it grows
        names = _IMPORT.findall(_source_of(found))
        imported = (PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in names)
        paths += [other for other in dict.fromkeys(imported) if other not in paths]
    return digest(*map(_source_of, paths))


@cache
def _source_of(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""
