"""Vosk's WebSocket. Each message of audio gets one reply; a `config` before the first gets none."""

from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, WebSocket

from stressasr.common.errors import InputError, LimitError
from stressasr.common.text import TURKIC, lowered
from stressasr.corpus.live import rate_in_header
from stressasr.results.types import Word
from stressasr.search.match import FULL
from stressasr.server import limits
from stressasr.server.routes import is_list_of_texts
from stressasr.server.sockets import accepted, sample_rate_in
from stressasr.server.tasks import StreamTask, Update, Wishes

router = APIRouter()
_UNKNOWN = "[unk]"  # in a list of phrases, it asks that other speech be shown as such


@dataclass
class _Config:
    casing: str
    sample_rate: int | None = None
    phrases: list[str] | None = None
    shows_words: bool = True
    alternatives: int = 0

    def update(self, given: object) -> None:
        if not isinstance(given, dict):
            raise InputError("`config` must be an object")
        if unknown := given.keys() - {"sample_rate", "phrase_list", "words", "max_alternatives"}:
            raise InputError(
                f"`config` takes sample_rate, phrase_list, words and max_alternatives; not `{min(unknown)}`"
            )
        if "sample_rate" in given:
            self.sample_rate = sample_rate_in(given["sample_rate"])
        self.phrases = given.get("phrase_list", self.phrases)
        self.shows_words = bool(given.get("words", self.shows_words))
        self.alternatives = given.get("max_alternatives", self.alternatives)
        if self.phrases is not None and not is_list_of_texts(self.phrases):
            raise InputError("`phrase_list` must be a list of phrases")
        if sum(map(len, self.phrases or ())) > limits.TEXT_CHARACTERS:
            raise LimitError(f"`phrase_list` is over the limit of {limits.TEXT_CHARACTERS:,} characters")
        if not isinstance(self.alternatives, int) or not 0 <= self.alternatives <= limits.ALTERNATIVES:
            raise InputError(f"`max_alternatives` must be a whole number from 0 to {limits.ALTERNATIVES}")

    def task(self, usual_rate: int) -> StreamTask:
        """As in Vosk, the phrases' words may come in any order."""
        words = "\n".join(" ".join(self.phrases or ()).replace(_UNKNOWN, " ").split())
        rate = usual_rate if self.sample_rate is None else self.sample_rate
        return StreamTask(rate, Wishes(words=words or None), self.alternatives)

    def reply(self, update: Update, *, is_final: bool) -> dict[str, Any]:
        if not (update.sentences or is_final):
            return {"partial": lowered(" ".join(update.pending), self.casing)}
        words = []
        for sentence in update.sentences:
            if sentence.words and sentence.match != FULL and any(_UNKNOWN in one for one in self.phrases or ()):
                words.append(Word(_UNKNOWN, sentence.words[0].start, sentence.words[-1].end, 1.0, []))
            else:
                words += sentence.words
        if not self.alternatives:
            return self._fields(words)
        ranked = update.alternatives
        first = self._fields(words) | {"confidence": round(-ranked[0].cost, 4) if ranked else 1.0}
        return {
            "alternatives": [first, *(self._fields(own) | {"confidence": round(-cost, 4)} for own, cost in ranked[1:])]
        }

    def _fields(self, words: list[Word]) -> dict[str, Any]:
        entries = [
            {
                "word": lowered(word.word, self.casing),
                "start": round(word.start, 3),
                "end": round(word.end, 3),
                "conf": round(word.confidence, 4),
            }
            for word in words
        ]
        text = lowered(" ".join(word.word for word in words), self.casing)
        return {"result": entries, "text": text} if entries and self.shows_words else {"text": text}


@router.websocket("/")
async def recognise(socket: WebSocket) -> None:
    async with accepted(socket) as client:
        config = _Config("turkic" if client.pool.about.language in TURKIC else "upper")
        while isinstance(message := await client.receive(), dict) and "config" in message:
            config.update(message["config"])
        in_header = rate_in_header(message) if isinstance(message, bytes) else None
        async with client.pool.stream(config.task(in_header or socket.app.state.sample_rate)) as stream:
            while True:
                if isinstance(message, dict) and not message.keys() & {"eof", "reset"}:
                    raise InputError("after the first audio, only `eof` and `reset` may come as text")
                update = await stream.update(message if isinstance(message, bytes) else None)
                await client.send(config.reply(update, is_final=isinstance(message, dict)))
                if isinstance(message, dict) and "eof" in message:
                    return
                message = await client.receive()
