"""The training set in memory: measurements and pronunciations."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.common.progress import log
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.inputs import Measurements
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Variant
from stressasr.lexicon.syllables import Pronunciation
from stressasr.training.measure import measure
from stressasr.training.threads import in_threads

MAX_HOURS = 100  # at about 0.2 GB of memory an hour


@dataclass
class Example:
    id: str
    measured: Measurements
    words: list[str]
    variants: list[list[Variant]]  # for each word
    columns: Array | None = None  # int16 [frames]: the current alignment, if there is one
    encoded: torch.Tensor | None = None  # float16 [frames, values], for a network on top of an encoder
    repeats: int = 1  # in each epoch
    said: list[Pronunciation] = field(default_factory=list)  # the variants that the last alignment chose


def load_examples(utterances: Sequence[Utterance], lang: Lang, threads: int = 1) -> tuple[list[Example], int]:
    """The usable examples, and how many others were named on standard error and left out."""

    def load(utterance: Utterance) -> Example | StressAsrError:
        try:
            words = lang.words_of(required_text(utterance))
            return Example(utterance.id, measure(load_audio(utterance, SAMPLE_RATE)), words, [])
        except StressAsrError as error:
            return error

    examples = []
    frames = 0
    for utterance, loaded in zip(utterances, in_threads(load, utterances, "measuring audio", threads), strict=True):
        if isinstance(loaded, StressAsrError):
            log.error("%s: %s", utterance.label, loaded)
            continue
        examples.append(loaded)
        frames += len(loaded.measured)
        if frames > MAX_HOURS * 360_000:
            raise LimitError(f"training holds its data in memory, and takes at most {MAX_HOURS} hours")
    lexicon = lang.lexicon_for(word for example in examples for word in example.words)
    variants = {word: lexicon[word] for word in lexicon}
    for example in examples:
        example.variants = [variants[word] for word in example.words if word in variants]
    if not any(example.variants for example in examples):
        raise InputError("nothing to train on: no utterance has both audio and words")
    return examples, len(utterances) - len(examples)
