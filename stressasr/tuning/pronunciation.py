"""`stressasr tune --ratings`: a model gets a pronunciation scorer."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.progress import collecting_warnings
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.run import run_job
from stressasr.model.settings import RATINGS, Settings
from stressasr.pipeline.recognizer import Recognizer
from stressasr.training.scorer import RatedSentence, train_scorer
from stressasr.tuning.rated import NativeReadings, of_learner
from stressasr.tuning.ratings import ExpertRatings


def unscored_recognizer(model: str | Path, device: str = "cpu") -> Recognizer:
    """Without the scorer that it may have, which could be for another network."""
    recognizer = Recognizer.load(model, device=device, phones="model")
    recognizer.model.parts = replace(recognizer.model.parts, pronunciation_scorer=None)
    with collecting_warnings([], quietly=True):  # that it has no scorer
        _ = recognizer.assessor
    return recognizer


def rated_sentences(
    recognizer: Recognizer,
    utterances: Sequence[Utterance],
    ratings: Mapping[str, ExpertRatings] | None,
    learnt: Collection[str] = (),
) -> dict[str, list[RatedSentence]]:
    """For each utterance that could be assessed, by its id.

    Args:
        ratings: by id; or None for native speakers.
        learnt: the ids of utterances that the acoustic network was trained on.
    """
    natives = NativeReadings(recognizer) if ratings is None else None

    def rate(utterance: Utterance) -> tuple[str, list[RatedSentence]]:
        with collecting_warnings([], quietly=True):
            if natives is not None:
                sentences = natives(utterance, np.random.default_rng(int(digest(utterance.id)[:8], 16)))
            elif ratings and utterance.id in ratings:
                sentences = of_learner(recognizer, utterance, ratings[utterance.id])
            else:
                raise InputError("it has no ratings")
        return utterance.id, [one._replace(is_learnt=utterance.id in learnt) for one in sentences]

    return dict(run_job(lambda: rate, utterances))


def fit_scorer(recognizer: Recognizer, sentences: Sequence[RatedSentence]) -> None:
    """Write it into the model's folder, and declare it there."""
    if not sentences:
        raise InputError("nothing to learn from: no utterance has both ratings and audio that fits them")
    evidence = recognizer.assessor.pronunciation.evidence
    folder = recognizer.model.folder
    train_scorer(sentences, evidence.names, evidence.phones).save(folder.pronunciation_file)
    settings = Settings.load(folder.path)
    replace(settings, parts=replace(settings.parts, pronunciation_scorer=RATINGS)).save(folder.path)
