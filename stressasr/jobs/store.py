"""Finished shards on disk, so that a rerun does only what is missing or has changed."""

import json
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from stressasr.common.errors import StressAsrError
from stressasr.common.files import digest, remove_leftovers
from stressasr.common.progress import progress
from stressasr.common.storage import load_json, save_json
from stressasr.corpus.utterance import Utterance, Voice
from stressasr.results.formats import SHARDS_FOLDER

_NAME_BYTES = 8


class ShardStore:
    """The outcomes in a folder, by a key for each utterance. An outcome is a JSON object with the utterance's `id`."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        """`fingerprint` covers all that decides an outcome, the utterance apart."""
        self._folder = folder / SHARDS_FOLDER
        self._fingerprint = fingerprint
        remove_leftovers(self._folder)
        self._read = lru_cache(8)(self._outcomes_in)
        self._unused = set(self._folder.glob("[0-9a-f]" * 2 * _NAME_BYTES + ".json"))
        self._shard_of: dict[str, Path] = {}
        self._not_asked_for: set[str] = set()  # ids
        for path in progress(self._unused, "earlier shards"):
            for key, outcome in self._read(path).items():
                self._shard_of[key] = path
                self._not_asked_for.add(outcome["id"])

    def key(self, utterance: Utterance) -> str | None:
        """None for a pipe, whose audio may differ each time. A command is trusted to give the same."""
        self._not_asked_for.discard(utterance.id)
        stamps = []
        for path in utterance.audio_files:
            if not os.path.isfile(path):
                return None
            status = path.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
        voices = tuple(Voice(voice.speaker, voice.channels) for voice in utterance.voices)
        heard = replace(utterance.anchored(), text=None, text_path=None, text_warning=None, voices=voices)
        return digest(self._fingerprint, ascii((heard, stamps)))

    def get(self, key: str | None) -> Any:
        if (path := self._shard_of.get(key or "")) is None:
            return None
        self._unused.discard(path)
        return self._read(path).get(key or "")

    def add(self, outcomes: Mapping[str, Any]) -> None:
        if outcomes:
            fields = {"outcomes": outcomes, "checksum": digest(json.dumps(outcomes))}
            save_json(self._folder / f"{secrets.token_hex(_NAME_BYTES)}.json", "shard", fields)

    def drop_stale(self) -> None:
        """After a whole run over every stored id, the shards that it took nothing from are stale.

        A run over fewer may be a trial, beside a job that is yet to be resumed.
        """
        for path in () if self._not_asked_for else self._unused:
            path.unlink(missing_ok=True)

    @staticmethod
    def _outcomes_in(path: Path) -> dict[str, Any]:
        """A damaged shard counts as not done."""
        with suppress(StressAsrError, KeyError):
            stored = load_json(path, "shard")
            if stored["checksum"] == digest(json.dumps(stored["outcomes"])):
                return dict(stored["outcomes"])
        return {}
