"""Which language a decode is in, and what a result says of speech in another."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from stressasr.common.errors import InputError
from stressasr.common.progress import collecting_warnings, warn
from stressasr.corpus.utterance import Seconds
from stressasr.features.frames import FRAME_SECONDS
from stressasr.pipeline.loaded import LoadedModel
from stressasr.results.types import Result
from stressasr.search.hypothesis import Hypothesis
from stressasr.text.languages import AUTO, LANGUAGE_NAMES, code_of

_MOST_LISTED = 5  # stretches in a warning


class TimedStretch(NamedTuple):
    """A `Stretch`, on its recording's clock."""

    start: Seconds
    end: Seconds
    language: str
    is_asked_for: bool


def timed_stretches(hypothesis: Hypothesis, start: Seconds) -> list[TimedStretch]:
    """`start` is that of its segment."""
    return [
        TimedStretch(start + frames.start * FRAME_SECONDS, start + frames.stop * FRAME_SECONDS, code, is_asked_for)
        for frames, code, is_asked_for in hypothesis.stretches
    ]


def chosen_language(loaded: LoadedModel, asked: str | None) -> str | None:
    """A code or `auto`, from `--language` or from a fine-tuned checkpoint. None stands for the model's own."""
    own = loaded.own_lang.language.name
    checkpoint = loaded.model.users_checkpoint
    if asked is None:
        asked = (checkpoint and checkpoint.language) or own
    spoken = loaded.borrowed.language.name if loaded.borrowed else asked
    code = spoken if spoken in (AUTO, own) else code_of(spoken)
    if code is None:
        raise InputError(f"no language `{asked}`; give `auto`, or one of {', '.join(sorted(LANGUAGE_NAMES))}")
    if code != own and loaded.text_decoder is None:
        raise InputError(f"this model knows only `{own}`; for `--language {asked}` take `medium` or `best`")
    if code not in (own, AUTO) and checkpoint and not checkpoint.is_multilingual:
        raise InputError(f"this Whisper writes only English; for `--language {asked}` take `medium` or `best`")
    return None if code == own else code


def note_languages(result: Result, stretches: Sequence[TimedStretch], usual: str) -> None:
    """Give the result its language, and a warning for each other one that was heard."""
    seconds: Counter[str] = Counter()
    unasked: dict[str, list[str]] = {}
    for start, end, language, is_asked_for in stretches:
        if is_asked_for:
            seconds[language] += round(1000 * (end - start))
        else:
            unasked.setdefault(language, []).append(f"{start:.1f} to {end:.1f} s")
    result.language = max(seconds, key=seconds.__getitem__, default=usual)
    with collecting_warnings(result.warnings):
        for language, times in unasked.items():
            more = f" and {len(times) - _MOST_LISTED} more places" if len(times) > _MOST_LISTED else ""
            warn(
                f"{result.id}, {', '.join(times[:_MOST_LISTED])}{more}: this sounds like {LANGUAGE_NAMES[language]}, "
                f"so its words may be missing, wrong or a translation; give `--language {language}` or `auto`"
            )
