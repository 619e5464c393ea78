"""What a worker does with a live stream."""

from collections.abc import Sequence

import numpy as np

from stressasr.common.errors import InstallError, LimitError
from stressasr.common.packages import is_installed
from stressasr.corpus.utterance import Seconds
from stressasr.results.types import Result, Word
from stressasr.server import limits
from stressasr.server.tasks import Alternative, StreamTask, Update
from stressasr.server.work import Served, later

_SAMPLE_BYTES = 2
_KEPT: Seconds = 60  # of audio, in which a sentence's alternatives are looked for
_MARGIN: Seconds = 0.3
_SHORT_CHUNK: Seconds = 1.0
_LATE: Seconds = 0.1  # of waiting for its turn, after which a step keeps the last guess and saves a tenth of its time


class LiveWork:
    """One client's stream. It may end its speech and go on, on the same clock."""

    def __init__(self, served: Served, task: StreamTask) -> None:
        if task.alternatives > 1 and not is_installed("pynini"):
            raise InstallError("alternatives need pynini, which the server lacks; run `pip install pynini` there")
        self._task = task
        self._recognizer = served.recognizer_for(task.wishes)
        self._request = served.request_of(task.wishes)
        self._stream = self._recognizer.stream(sample_rate=task.sample_rate, **self._request)
        self._start: Seconds = 0.0  # of that stream
        self._certain: list[Word] = []  # of the sentence under way
        self._guess: list[Word] = []  # at the words after those
        self._recent = bytearray()
        self._dropped = 0  # bytes before those

    def is_slow_with(self, chunk: bytes | None) -> bool:
        return len(chunk or b"") > self._bytes_in(_SHORT_CHUNK) or self._task.alternatives > 1

    def update(self, chunk: bytes | None, waited: Seconds = 0.0) -> Update:
        """None ends the speech so far. `waited` is how long the chunk has waited for its turn."""
        stream = self._stream
        if self._start + stream.duration > limits.STREAM_SECONDS:
            raise LimitError(f"a stream lasts at most {limits.STREAM_SECONDS // 3600} hours; open another")
        if chunk is not None and self._task.alternatives > 1:
            self._keep(chunk)
        self._step(chunk, is_late=waited > _LATE)
        sentences = [later(sentence, self._start) for sentence in stream.sentences]
        del self._certain[: sum(len(sentence.words) for sentence in sentences)]
        pending = [] if chunk is None else [word.word for word in (*self._certain, *self._guess)]
        if chunk is None:
            self._start += stream.duration
            self._stream = self._recognizer.stream(sample_rate=self._task.sample_rate, **self._request)
        alternatives = self._alternatives(sentences) if self._task.alternatives else []
        wanted = _SAMPLE_BYTES * self._stream.samples_to_next_step - 1  # half a sample may have come already
        return Update(sentences, pending, alternatives, wanted)

    def _step(self, chunk: bytes | None, *, is_late: bool) -> None:
        stream = self._stream
        certain = stream.finish() if chunk is None else stream.feed(chunk)
        self._certain += certain
        if chunk is None or (is_late and stream.sentences):
            self._guess = []
        elif not is_late:
            self._guess = stream.provisional
        elif certain:
            self._guess = [word for word in self._guess if (word.start + word.end) / 2 > certain[-1].end]

    def _keep(self, chunk: bytes) -> None:
        self._recent += chunk
        surplus = max(len(self._recent) - self._bytes_in(_KEPT), 0) // _SAMPLE_BYTES * _SAMPLE_BYTES
        del self._recent[:surplus]
        self._dropped += surplus

    def _bytes_in(self, seconds: Seconds) -> int:
        return _SAMPLE_BYTES * round(seconds * self._task.sample_rate)

    def _alternatives(self, sentences: Sequence[Result]) -> list[Alternative]:
        """The stream's own words come first. A stream has no lattice, so their audio is searched again for one."""
        words = [word for sentence in sentences for word in sentence.words]
        if not words:
            return []
        start = max(words[0].start - _MARGIN, 0)
        first, last = (self._bytes_in(time) - self._dropped for time in (start, words[-1].end + _MARGIN))
        if self._task.alternatives == 1 or first < 0:
            return [Alternative(words, 0.0)]
        content = self._recent[first:last]
        samples = np.frombuffer(content, "<i2", len(content) // _SAMPLE_BYTES)
        rate = self._task.sample_rate
        ranked = self._recognizer.lattice(samples, sample_rate=rate, **self._request).nbest(self._task.alternatives)
        found = [Alternative(words, ranked[0][1])]
        for text, cost in ranked:
            if text and text.split() != [word.word for word in words] and len(found) < self._task.alternatives:
                aligned = self._recognizer.align(samples, text, sample_rate=rate)
                found += [] if aligned.mismatches else [Alternative(later(aligned, start).words, cost)]
        return found
