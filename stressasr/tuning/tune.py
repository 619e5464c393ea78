"""The steps of `stressasr tune`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Wanted
from stressasr.common.errors import InputError
from stressasr.corpus.audio import load_audio
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.jobs.run import run_job
from stressasr.model.model import Model
from stressasr.training.degrade import degraded
from stressasr.tuning.calibration import calibrate, calibrate_written
from stressasr.tuning.scales import best_durations, best_settings, best_spelling
from stressasr.tuning.trials import Item, Trials


def hear_items(model: Model, utterances: Sequence[Utterance], *, degrade: bool = False) -> list[Item]:
    """With `degrade`, every second utterance gets another room, background and channel."""
    wanted = Wanted(search=True, timing=True, prosody=True)
    others = [item for item in utterances if not item.problem]
    random = np.random.default_rng(0)
    to_degrade = set(others[::2] if degrade else ())

    def hear(utterance: Utterance) -> Item:
        words = model.lang.words_of(required_text(utterance))
        samples = load_audio(utterance, SAMPLE_RATE)
        samples = degraded(samples, others, random) if utterance in to_degrade else samples
        (emissions,) = model.acoustic.emit([samples], wanted)
        return Item(replace(emissions, samples=samples) if model.parts.text_decoder else emissions, words)

    items = list(run_job(lambda: hear, utterances))
    if not any(item.words for item in items):
        raise InputError("nothing to tune on: no utterance has both audio and words")
    return items


def tune(
    model: Model, items: Sequence[Item], methods: Sequence[str], *, quick: bool, letters: bool, threads: int
) -> None:
    """Rewrite the model's settings. If duration methods are named, the other scales are tuned under the HMM."""
    settings = model.settings
    earlier = settings.durations  # the methods that are not named keep their weights
    model.folder.settings = replace(settings, duration="hmm", durations={}) if methods or quick else settings
    trials = Trials(model, items, count_letters=letters, threads=threads)
    settings = best_settings(trials, model.settings, quick)
    if methods:
        settings = best_durations(trials, settings, methods)
        settings = replace(settings, durations=earlier | settings.durations)
    if any(item.emissions.letters for item in items):
        settings = best_spelling(trials, settings)
    (settings if quick else replace(settings, calibration=calibrate(trials, settings))).save(model.folder.path)


def tune_written(model: Model, items: Sequence[Item], threads: int) -> None:
    """Rewrite only the calibration of the words that a text decoder writes."""
    settings = model.settings
    written = calibrate_written(Trials(model, items, threads=threads), settings)
    replace(settings, calibration=replace(settings.calibration, written=written)).save(model.folder.path)
