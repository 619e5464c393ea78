"""Other people's weights: from Hugging Face at a pinned revision, and checked before they are used."""

import hashlib
import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from stressasr.common.errors import InputError, InstallError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.storage import unreadable


@dataclass(frozen=True)
class Download:
    repository: str
    revision: str
    checksums: Mapping[str, str]  # the SHA-256 of each file
    megabytes: int
    variable: str  # in the environment; it may name a folder that has the files

    def paths(self) -> dict[str, Path]:
        """Each file, from that folder or from Hugging Face's cache, where it is downloaded if need be."""
        folder = os.environ.get(self.variable)
        paths = {name: Path(folder) / name for name in self.checksums} if folder else self._from_hub()
        for name, path in paths.items():
            try:
                status = path.stat()
                checksum = _sha256(path, (status.st_ino, status.st_size, status.st_ctime_ns))
            except OSError as error:
                raise unreadable(path, error.strerror) from error
            if checksum != self.checksums[name]:
                raise InstallError(
                    f"{path} is damaged, or not what this model was trained on; delete it, or {self._by_hand}"
                )
        return paths

    @property
    def _by_hand(self) -> str:
        return (
            f"download {' and '.join(self.checksums)} ({self.megabytes} MB) from "
            f"https://huggingface.co/{self.repository}/tree/{self.revision} into a folder, "
            f"and name that folder in {self.variable}"
        )

    def _from_hub(self) -> dict[str, Path]:
        try:
            hub = importlib.import_module("huggingface_hub")
        except ImportError as error:
            raise InstallError(
                f"this model needs the extra `large`: run `pip install huggingface_hub`, or {self._by_hand}"
            ) from error
        found = {
            name: hub.try_to_load_from_cache(self.repository, name, revision=self.revision) for name in self.checksums
        }
        if not all(isinstance(path, str) for path in found.values()):
            log.info("downloading %s (%d MB); this happens once", self.repository, self.megabytes)
            try:
                found = {name: hub.hf_hub_download(self.repository, name, revision=self.revision) for name in found}
            except Exception as error:  # what the hub raises changes with its version and its HTTP library
                raise InstallError(
                    f"cannot download {self.repository} ({type(error).__name__}); "
                    f"connect to the network, or {self._by_hand}"
                ) from error
        return {name: Path(path) for name, path in found.items()}


def hub_snapshot(name: str, files: Sequence[str], one_of: Sequence[str], extras: Sequence[str] = ()) -> Path:
    """The cached folder of a model that the user names as `owner/model` or `owner/model@revision`.

    It has those of the files that the model has, and the first that it has of `one_of`. The `extras`
    are not asked for if all the files are in the cache, which then needs no network.
    """
    repository, _, revision = name.partition("@")
    by_hand = f"download https://huggingface.co/{repository} into a folder, and name that folder"
    try:
        hub = importlib.import_module("huggingface_hub")
    except ImportError as error:
        raise InstallError(
            f"{name} needs the extra `large`: run `pip install huggingface_hub`, or {by_hand}"
        ) from error

    def fetched(file: str) -> str | None:
        cached = hub.try_to_load_from_cache(repository, file, revision=revision or None)
        if cached is not None:  # or it is known to be missing
            return cached if isinstance(cached, str) else None
        try:
            return str(hub.hf_hub_download(repository, file, revision=revision or None))
        except Exception as error:  # what the hub raises changes with its version and its HTTP library
            if "EntryNotFound" in type(error).__name__ and "Local" not in type(error).__name__:
                return None
            raise InstallError(
                f"cannot download {name} ({type(error).__name__}); check the name, or {by_hand}"
            ) from error

    is_cached = all(
        isinstance(hub.try_to_load_from_cache(repository, one, revision=revision or None), str) for one in files
    )
    found = [*filter(None, map(fetched, files)), *_first_of(one_of, fetched)]
    for file in () if is_cached else extras:
        with suppress(StressAsrError):  # a mirror may refuse a file that the model lacks
            fetched(file)
    if not found:
        raise InputError(f"{name} has no {files[0]}")
    return Path(found[0]).parent


def _first_of(files: Sequence[str], fetched: Callable[[str], str | None]) -> list[str]:
    """A mirror may refuse a file that the model lacks, so that is an error only if no other comes."""
    failure = None
    for file in files:
        try:
            if path := fetched(file):
                return [path]
        except InstallError as error:
            failure = failure or error
    if failure:
        raise failure
    return []


@lru_cache(32)
def _sha256(path: Path, stamp: object) -> str:
    total = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            total.update(block)
    return total.hexdigest()
