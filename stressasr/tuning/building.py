"""From a corpus to a tuned and tested model: what `stressasr build` does."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.files import atomic_folder, check_replaceable, write_text
from stressasr.common.progress import log, progress
from stressasr.corpus.parts import keep_parts
from stressasr.corpus.transcripts.lookup import required_text, usable_sentences
from stressasr.corpus.utterance import Utterance
from stressasr.grammar.estimate import estimate
from stressasr.grammar.ngrams import NgramModel
from stressasr.jobs.run import run_job
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.units import UnitOptions
from stressasr.model.languages import lang_from_dictionary, lang_from_text
from stressasr.model.model import Model
from stressasr.model.settings import MODEL_FILE, Settings
from stressasr.pipeline.recognizer import Recognizer
from stressasr.results.error_rates import Errors
from stressasr.text.languages import code_of
from stressasr.training.adaptation import nearest_phone_map, network_of
from stressasr.training.inheritance import is_adapted, ngrams_for
from stressasr.training.train import STALE_FILES, Plan, train_model
from stressasr.tuning.tune import hear_items, tune, tune_written
from stressasr.whisper.checkpoints import CHECKPOINTS

RESULTS_FILE = "results.txt"
_BASE = "small"  # whose network is trained further
_FEWEST_UTTERANCES = 20
_FEWEST_SPEAKERS = 10  # for the parts to share none
_HELD_OUT = 70  # utterances for tuning, and as many for the test, where the corpus can spare them
_MOST_WORDS = 100_000
_MOST_NGRAMS = 1_000_000
_WORDS_HEARD = 30_000  # in all the epochs, if Whisper writes the text and the network only times it
_TIMES_AS_MANY_ALONE = 4
_MOST_EPOCHS = 12


@dataclass(frozen=True)
class Building:
    """The flags of `stressasr build`."""

    language: str
    lexicon: Path | None = None
    skip_bad_lines: bool = False
    texts: Sequence[Path] = ()  # for the n-grams, beside the transcripts
    whisper: str | None = None  # `base`, `small` or `none`; by default `small`, if it knows the language
    epochs: int | None = None
    device: str = "cpu"
    threads: int = 1


class _Parts(NamedTuple):
    train: list[Utterance]
    dev: list[Utterance]
    test: list[Utterance]
    by: str  # what no two of them share


def build_model(utterances: Sequence[Utterance], flags: Building, folder: Path) -> tuple[str, int]:
    """Returns its results as text, and how many utterances were of no use. A run that is stopped can go on."""
    check_replaceable(folder, MODEL_FILE)
    usable = list(run_job(lambda: _with_text, utterances))
    parts = _split(usable)
    more_text = [line for path in flags.texts for line in usable_sentences(path)]
    log.info("step 1 of 5: the lexicon")
    lang = _lang_of(flags, [*_texts(parts.train), *more_text])
    decoder = _decoder_for(flags, lang)
    base = Model.open(_BASE, flags.device)
    log.info("step 2 of 5: the n-grams")
    ngrams = _ngrams_of(parts, more_text, lang, base)
    lines = [_summary(parts), _unknown_share(parts.test, lang, ngrams)]
    log.info("%s", " ".join(lines))
    log.info("step 3 of 5: training")
    work = folder.resolve().with_name(f".{folder.resolve().name}.work")
    draft = work / "model"
    failures = train_model(parts.train, lang, ngrams, _plan_of(flags, parts, lang, base, decoder), draft)
    log.info("step 4 of 5: tuning")
    model = Model.open(draft, flags.device)
    tune(model, hear_items(model, parts.dev), (), quick=True, letters=False, threads=flags.threads)
    log.info("step 5 of 5: testing")
    lines += ["The network and the n-grams:", *_errors_of(draft, parts.test, flags.device)]
    if decoder:
        _add_decoder(draft, decoder, parts.dev, flags)
        lines += [f"With {decoder} writing the words, as the model does:", *_errors_of(draft, parts.test, flags.device)]
    results = "".join(f"{line}\n" for line in lines)
    write_text(draft / RESULTS_FILE, results)
    with atomic_folder(folder, MODEL_FILE, STALE_FILES) as temporary:
        shutil.copytree(draft, temporary, dirs_exist_ok=True)
    shutil.rmtree(work)
    return results, failures + len(utterances) - len(usable)


def _with_text(utterance: Utterance) -> Utterance:
    return replace(utterance, text=required_text(utterance))


def _texts(utterances: Sequence[Utterance]) -> list[str]:
    return [utterance.text or "" for utterance in utterances]


def _split(utterances: Sequence[Utterance]) -> _Parts:
    if len(utterances) < _FEWEST_UTTERANCES:
        raise InputError(
            f"{len(utterances)} utterance(s) have a text, and training needs {_FEWEST_UTTERANCES}; "
            "cut long recordings with `align --format textgrid`, and build from those TextGrids"
        )
    speakers = len({utterance.speaker for utterance in utterances})
    by = "speaker" if speakers >= _FEWEST_SPEAKERS else "sentence"
    distinct = speakers if by == "speaker" else len(set(_texts(utterances)))
    count = max(min(max(len(utterances) // _HELD_OUT, _FEWEST_SPEAKERS), distinct), 3)
    dev, test = (keep_parts(utterances, by, count, [part]) for part in (1, 2))
    train = keep_parts(utterances, by, count, range(3, count + 1))
    return _Parts(train, dev[:: len(dev) // (2 * _HELD_OUT) + 1], test[:: len(test) // (4 * _HELD_OUT) + 1], by)


def _summary(parts: _Parts) -> str:
    sizes = (
        f"{len(parts.train):,} utterances for training, {len(parts.dev)} for tuning and {len(parts.test)} for the test"
    )
    caveat = "" if parts.by == "speaker" else " They share speakers, so expect more errors on other voices."
    return f"There are {sizes}, with no {parts.by} in common.{caveat}"


def _lang_of(flags: Building, sentences: Sequence[str]) -> Lang:
    if flags.lexicon is None:
        return lang_from_text(sentences, flags.language, UnitOptions())
    name = code_of(flags.language) or flags.language
    return lang_from_dictionary(flags.lexicon, name, UnitOptions(), skip_bad_lines=flags.skip_bad_lines)


def _decoder_for(flags: Building, lang: Lang) -> str | None:
    """It is downloaded now, and not after the training."""
    is_whispers = code_of(lang.language.name) == lang.language.name
    if flags.whisper == "none" or (flags.whisper is None and not is_whispers):
        return None
    if not is_whispers:
        raise InputError(f"Whisper has no language `{lang.language.name}`; leave out --whisper")
    name = f"whisper-{flags.whisper or 'small'}"
    try:
        CHECKPOINTS[name].open()
    except StressAsrError as error:
        raise type(error)(f"{error}. With `--whisper none` the model does without") from error
    return name


def _ngrams_of(parts: _Parts, more_text: Sequence[str], lang: Lang, base: Model) -> NgramModel:
    """They have none of the sentences that are tuned or tested on."""
    held_out = {tuple(lang.words_of(text)) for text in _texts([*parts.dev, *parts.test])}
    sentences = [lang.words_of(text) for text in progress([*_texts(parts.train), *more_text], "reading the text")]
    sentences = [words for words in sentences if tuple(words) not in held_out] or sentences
    if is_adapted(base, lang):
        return ngrams_for(sentences, base.folder.ngrams)
    return estimate(sentences, max_words=_MOST_WORDS, max_ngrams=_MOST_NGRAMS)


def _unknown_share(test: Sequence[Utterance], lang: Lang, ngrams: NgramModel) -> str:
    words = [word for text in _texts(test) for word in lang.words_of(text)]
    share = sum(word not in ngrams.word_ids for word in words) / max(len(words), 1)
    return f"{share:.1%} of the test's words are unknown to the n-grams; more text with --sentences would lower that."


def _plan_of(flags: Building, parts: _Parts, lang: Lang, base: Model, decoder: str | None) -> Plan:
    words = sum(len(lang.words_of(text)) for text in _texts(parts.train))
    wanted = _WORDS_HEARD * (1 if decoder else _TIMES_AS_MANY_ALONE)
    epochs = flags.epochs or min(max(round(wanted / max(words, 1)), 1), _MOST_EPOCHS)
    shape = replace(network_of(base).shape, phone_ids=lang.inventory.phone_ids, search_head=False)
    plan = Plan(shape, epochs, 0, flags.device, base, threads=flags.threads)
    if is_adapted(base, lang):
        return replace(plan, aligner=base, keeps_search_head=True, lender=base.folder)
    sequence_epochs = 0 if decoder else epochs // 2
    nearest = nearest_phone_map(lang.inventory, base)
    return replace(plan, epochs=epochs - sequence_epochs, sequence_epochs=sequence_epochs, nearest=nearest)


def _add_decoder(folder: Path, name: str, dev: Sequence[Utterance], flags: Building) -> None:
    settings = Settings.load(folder)
    replace(settings, parts=replace(settings.parts, text_decoder=name)).save(folder)
    model = Model.open(folder, flags.device)
    tune_written(model, hear_items(model, dev), flags.threads)


def _errors_of(folder: Path, test: Sequence[Utterance], device: str) -> list[str]:
    recognizer = Recognizer.load(folder, device=device, engine="cpu")

    def said_and_heard(utterance: Utterance) -> tuple[list[str], list[str]]:
        return recognizer.lang.words_of(utterance.text or ""), recognizer.decode(utterance).text.split()

    pairs = list(run_job(lambda: said_and_heard, test))
    letters = Errors.of((" ".join(said), " ".join(heard)) for said, heard in pairs)
    return [Errors.of(pairs).summary("WER"), letters.summary("LER")] if any(said for said, _ in pairs) else []
