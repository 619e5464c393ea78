"""What duration is worth to word edges where the audio cannot say.

    python -m tools.studies.durations_in_noise CORPORA [MODEL [dev|test]]

Every method is held to the same edges: the posterior's medians in the clean speech, with no weight on durations. So a
method cannot gain by ignoring the audio in both.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressasr import Recognizer
from stressasr.acoustic.protocol import Wanted
from stressasr.common.storage import Array
from stressasr.search.edges import EdgeSettler
from tools.figures import mean
from tools.measure.edges import readings

_MS_A_FRAME = 10
_SCALES = [0.2, 1.0]  # chosen on dev, for a model that has none


def main(corpora: str, model: str = "small", split: str = "test") -> None:
    logging.disable(logging.WARNING)
    recognizer = Recognizer.load(model)
    scales = recognizer.model.settings.edge_scales or _SCALES
    settler = EdgeSettler(
        recognizer.loaded.aligner.tolerance.scores, recognizer.model.folder.predictor(), scales[0], scales[1]
    )
    methods = {
        "the best path, under the HSMM": lambda words, _: words,
        "the posterior's median, with no durations": replace(settler, duration_scale=0.0),
        "with sums of products": replace(settler, follows_rate=False),
        "at the speaker's rate": settler,
    }

    def edges_by_method(samples: Array, words: list[str]) -> list[dict[int, Array]]:
        (emissions,) = recognizer.model.acoustic.emit([samples], Wanted(timing=True))
        found = recognizer.loaded.aligner.align(emissions.log_posteriors, words, recognizer.lang.lexicon_for(words))
        settled = (method(found.words, emissions.log_posteriors) for method in methods.values())
        return [{slot: word.edges[[0, -1]] for slot, word in zip(found.slots, own, strict=True)} for own in settled]

    distances = []  # for each utterance, [methods, edges]
    for reading in readings(Path(corpora), split):
        clean, noisy = (edges_by_method(one, recognizer.lang.words_of(reading.text)) for one in reading[:2])
        slots = sorted(clean[0].keys() & noisy[0].keys())
        distances.append(np.array([np.abs([own[slot] - clean[1][slot] for slot in slots]).ravel() for own in noisy]))
    for index, name in enumerate(methods):
        print(f"{name}: ms: {mean([own[index] for own in distances], _MS_A_FRAME)}")
        if index:
            print(f"  less the row before: {mean([own[index] - own[index - 1] for own in distances], _MS_A_FRAME)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
