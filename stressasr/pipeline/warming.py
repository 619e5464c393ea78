"""A little of every kind of work, so that what each needs is downloaded, compiled and cached."""

import numpy as np

from stressasr.common.progress import collecting_warnings, log
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.vowels import measure_spans
from stressasr.pipeline.recognizer import Recognizer
from stressasr.search.hypothesis import Hypothesis
from stressasr.search.match import Matcher
from stressasr.semivowels.events import find_semivowels

_UNKNOWN_WORD = "bamalotinka"


def warm(recognizer: Recognizer) -> None:
    recognizer.prepared(for_decoding=True)
    seconds = np.arange(3 * SAMPLE_RATE) / SAMPLE_RATE
    buzz = (seconds * 120 % 1 - 0.5) * np.sin(np.pi * seconds) ** 4
    sound = np.convolve(buzz, np.hanning(9) / 20, "same").astype(np.float32)
    log.info("compiling the code for times and confidence")
    recognizer.decode(sound)
    if not recognizer.loaded.is_ours:
        return
    log.info("compiling the code for alignment, stress and assessment")
    _judge_a_word(recognizer, sound)
    find_semivowels(sound)
    measure_spans(sound, np.array([[1.0, 2.0]]))
    log.info("compiling the code for live audio")
    stream = recognizer.stream()
    stream.feed(sound)
    stream.finish()


def _judge_a_word(recognizer: Recognizer, sound: np.ndarray) -> None:
    """`stress` and a grammar would find that it was not said, and stop there."""
    words = recognizer.lang.words_of(_UNKNOWN_WORD)
    lexicon = recognizer.lang.lexicon_for(words, quietly=True)
    words = [word for word in words if word in lexicon]
    loaded = recognizer.loaded
    (emissions,) = loaded.model.acoustic.emit([sound], loaded.stress.wanted)
    loaded.aligner.align(emissions.log_posteriors, words, lexicon)
    placed = loaded.aligner.place(emissions.log_posteriors, words, [lexicon[word] for word in words])
    if loaded.edge_settler:
        loaded.edge_settler(placed, emissions.log_posteriors)
    list(loaded.stress.evidence(placed, emissions))
    matcher = Matcher(recognizer.transcriber.plan.graph.lg.automata, None)
    matcher.match(Hypothesis(placed, emissions.log_posteriors))
    if loaded.can_assess:
        with collecting_warnings([], quietly=True):  # each result will have them
            recognizer.assessor.warm(emissions)
