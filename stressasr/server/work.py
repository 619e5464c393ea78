"""What a worker does with a task."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.common.caches import BoundedCache
from stressasr.common.errors import InputError
from stressasr.common.progress import collecting_warnings
from stressasr.corpus.audio import audio_blocks
from stressasr.corpus.channels import with_channel
from stressasr.corpus.samples import Samples, within_full_scale
from stressasr.corpus.utterance import Seconds, Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.pauses import pieces
from stressasr.grammar.phrases import parse_phrases
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.letters import MODEL_NOTATION
from stressasr.model.grammars import GrammarText
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.rendering import rendered
from stressasr.pipeline.segments import ARRAY_ID
from stressasr.report.feedback import feedback
from stressasr.report.sentence import sentence
from stressasr.results.formats import HEADERS
from stressasr.results.types import Result
from stressasr.search.text.tasks import Steps, take_steps
from stressasr.server.tasks import FEEDBACK, About, FileTask, Wishes
from stressasr.text.languages import AUTO, LANGUAGE_NAMES, code_of

_LANGUAGES_KEPT = 8
_SHORT: Seconds = 60  # of a file that takes turns with others
_BETWEEN_PHRASES = re.compile(r"[,;:\n]|[.?!](?:\s|$)")
_LONGEST_PHRASE = 3  # words of a prompt; a longer stretch is prose


class Served:
    """The loaded model, for any language. Threads may share it.

    Args:
        recognizer: with the server's flags.
        longest: of a file's audio.
    """

    def __init__(self, recognizer: Recognizer, longest: Seconds) -> None:
        self._recognizer = recognizer
        self._longest = longest
        self._others: BoundedCache[Recognizer] = BoundedCache(_LANGUAGES_KEPT)

    @property
    def about(self) -> About:
        recognizer = self._recognizer
        language = recognizer.transcriber.plan.language
        checkpoint = recognizer.model.users_checkpoint
        has_text_decoder = recognizer.loaded.text_decoder is not None
        knows_all = has_text_decoder and (checkpoint is None or checkpoint.is_multilingual)
        name = Path(recognizer.options.model).name or "stressasr"
        return About(name, language, list(LANGUAGE_NAMES) if knows_all else [language], has_text_decoder)

    def take_steps(self, requests: Sequence[Steps]) -> list[Any]:
        """Of the text decoder, which all languages share."""
        decoder = self._recognizer.loaded.text_decoder
        assert decoder is not None
        return take_steps(decoder, requests)

    def recognizer_for(self, wishes: Wishes) -> Recognizer:
        """A language is only ever one of Whisper's codes, so it names no folder."""
        own = self._recognizer
        if wishes.language is None:
            return own
        code = AUTO if wishes.language == AUTO else code_of(re.split("[-_]", wishes.language)[0])
        if code is None and wishes.language != own.lang.language.name:
            raise InputError(f"no such `language`; give `auto`, or one of {', '.join(sorted(LANGUAGE_NAMES))}")
        is_own = code == AUTO if own.options.language == AUTO else code in (None, own.lang.language.name)
        return own if is_own else self._others.get(code, lambda: own.in_language(str(code)))

    def request_of(self, wishes: Wishes) -> dict[str, Any]:
        """For a call of its recognizer."""
        lang = self.recognizer_for(wishes).lang
        hotwords = dict.fromkeys(_phrases_in(wishes.prompt or "", lang), 1.0) | _weighted(wishes.hotwords or "")
        return {
            "grammar": GrammarText(wishes.grammar) if wishes.grammar else None,
            "words": GrammarText(wishes.words) if wishes.words else None,
            "slots": wishes.slots or None,
            "hotwords": hotwords or None,
            "reject": wishes.reject,
            "phones": wishes.phones,
        }

    def answers(self, task: FileTask) -> Iterator[Seconds | Result | str]:
        recognizer = self.recognizer_for(task.wishes)
        request = self.request_of(task.wishes)
        may_cut = task.command == "decode" and recognizer.transcriber_for(request).plan.may_cut
        warnings: list[str] = []
        with collecting_warnings(warnings):
            samples = self._samples_of(task, recognizer)
        yield len(samples) / SAMPLE_RATE
        start = 0.0
        for piece in pieces([samples]) if task.in_pieces and may_cut else [samples]:
            result = _result_of(task, piece, recognizer, request)
            result.warnings += warnings
            yield _as_asked(task, later(result, start), recognizer)
            start += len(piece) / SAMPLE_RATE

    def _samples_of(self, task: FileTask, recognizer: Recognizer) -> Samples:
        channel = recognizer.options.channel if task.channel is None else task.channel
        utterance = with_channel(Utterance(ARRAY_ID, content=task.audio), channel)
        longest = min(self._longest, _SHORT) if task.takes_turns else self._longest
        return within_full_scale(np.concatenate(list(audio_blocks(utterance, SAMPLE_RATE, longest))))


def later(result: Result, seconds: Seconds) -> Result:
    """As a part of a recording, in which it begins at this time."""
    if not seconds:
        return result
    return replace(result, words=[word.shifted(seconds) for word in result.words], duration=seconds + result.duration)


def _result_of(task: FileTask, samples: Samples, recognizer: Recognizer, request: dict[str, Any]) -> Result:
    if task.command == "decode":
        return recognizer.decode(samples, **request)
    align = recognizer.assess if task.command == "assess" else recognizer.align
    return align(samples, task.text, phones=MODEL_NOTATION if task.format == FEEDBACK else task.wishes.phones)


def _as_asked(task: FileTask, result: Result, recognizer: Recognizer) -> Result | str:
    if task.format is None:
        return result
    if task.format == FEEDBACK:
        language = recognizer.model.lang.language
        return "\n".join([*sentence(result, language), *feedback(result, language)])
    return HEADERS.get(task.format, "") + rendered(result, Utterance(ARRAY_ID), task.format)


def _weighted(hotwords: str) -> dict[str, float]:
    """Each phrase as it was written."""
    if not hotwords.strip():
        return {}
    phrases = parse_phrases(hotwords, "hotwords", str.split, weighted=True)
    return {" ".join(words): weight for words, weight in phrases.items()}


def _phrases_in(prompt: str, lang: Lang) -> Iterator[str]:
    """The items of a list; and of prose, the names and the words that the lexicon lacks."""
    for stretch in _BETWEEN_PHRASES.split(prompt):
        words = [word for word in stretch.split() if lang.words_of(word)]
        if 0 < len(words) <= _LONGEST_PHRASE:
            yield " ".join(words)
            continue
        for place, word in enumerate(words):
            is_name = place > 0 and len(word) > 1 and word != word.lower()
            if is_name or any(map(lang.is_unknown, lang.words_of(word))):
                yield word
