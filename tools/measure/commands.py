"""Hotwords, rejection and slots.

python -m tools.measure.commands CORPORA [--split dev] [--model medium] [hotwords|rejection|delays...]
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stressasr import Recognizer, Result
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.model.model import Model
from stressasr.results.error_rates import correct_words
from tools.bench.whisper import corpora_of
from tools.figures import Figures, mean, ratio, word_errors
from tools.samples import RATE, an4_utterances, librispeech

_RARE = -5.7  # the log10 of a unigram's probability
_SENTENCES = 100  # in a grammar
_LONGEST_SENTENCE = 12  # words


def rare_phrases(utterances: Sequence[Utterance]) -> list[str]:
    """80 rare words that are said, and 20 more with the word before them."""
    ngrams = Model.open("small").folder.ngrams
    rare = {}
    for words in (required_text(item).split() for item in utterances):
        for before, word in zip(words, words[1:], strict=False):
            if word not in ngrams.word_ids or ngrams.log_prob([], word) < _RARE:
                rare[word] = f"{before} {word}"
    chosen = np.random.default_rng(0).permutation(sorted(rare))[:100].tolist()
    return [*chosen[:80], *(rare[word] for word in chosen[80:])]


def hotwords(corpora: Path, split: str, model: str) -> Figures:
    utterances = librispeech(corpora, split)
    phrases = rare_phrases(utterances)
    rare = {phrase.split()[-1] for phrase in phrases}
    said = [required_text(item).split() for item in utterances]
    is_rare = [np.isin(words, list(rare)) for words in said]
    missed = []
    others = []
    for recognizer in (Recognizer.load(model), Recognizer.load(model, hotwords=phrases)):
        heard = [found.result.text for found in recognizer.decode_all(utterances, words_only=True)]
        right = [np.array(correct_words(text.split(), words), bool) for text, words in zip(heard, said, strict=True)]
        missed.append(np.array([(own & ~found).sum() for own, found in zip(is_rare, right, strict=True)]))
        others.append(word_errors(utterances, heard).per_utterance - missed[-1])
    return {
        "their errors, without": ratio(missed[0], [own.sum() for own in is_rare]),
        "share of those that goes away": ratio(missed[0] - missed[1], missed[0]),
        "change in the WER of other words": ratio(others[1] - others[0], [(~own).sum() for own in is_rare]),
    }


def sentence_sets(
    corpora: Path, split: str, model: str
) -> Iterator[tuple[str, Recognizer, list[Utterance], list[Utterance]]]:
    """For each corpus, a grammar of some of its sentences, their recordings, and as many others."""
    sets = corpora_of(corpora, split)
    sets["an4"] = an4_utterances(corpora, "test" if split == "test" else "train")
    lang = Model.open("small").lang
    for name, utterances in sets.items():
        by_text = {" ".join(lang.words_of(required_text(item))): item for item in utterances}
        short = [text for text in by_text if 0 < len(text.split()) <= _LONGEST_SENTENCE]
        texts = np.random.default_rng(0).permutation(short)[: 2 * _SENTENCES].tolist()
        with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
            print("public <sentence> =", " | ".join(texts[::2]), ";", file=file, flush=True)
            recognizer = Recognizer.load(model, grammar=file.name).prepared(for_decoding=True)
        yield name, recognizer, [by_text[text] for text in texts[::2]], [by_text[text] for text in texts[1::2]]


def rejection(corpora: Path, split: str, model: str) -> Figures:
    figures = {}
    noises = [
        path for kind in (corpora / "noise").iterdir() for path in sorted(kind.glob("*.flac"))[split == "test" :: 2]
    ]
    for name, recognizer, inside, outside in sentence_sets(corpora, split, model):

        def is_accepted(item: Utterance, result: Result, recognizer: Recognizer = recognizer) -> bool:
            return result.match == "full" and result.text.split() == recognizer.lang.words_of(required_text(item))

        figures[f"{name}: inside, full and right"] = mean([[is_accepted(i, recognizer.decode(i))] for i in inside])
        figures[f"{name}: outside, flagged"] = mean([[recognizer.decode(item).match != "full"] for item in outside])
    clips = (load_audio(item, RATE)[: 5 * RATE] for item in find_utterances(noises))
    figures["noise and music, none"] = mean([[recognizer.decode(clip).match == "none"] for clip in clips])
    return figures


def delays(corpora: Path, split: str, model: str) -> Figures:
    """CPU seconds, with the model open. The names are pairs of the lexicon's words."""
    recognizer = Recognizer.load(model)
    clip = load_audio(librispeech(corpora, split)[0], RATE)[:RATE]
    recognizer.decode(clip, hotwords=["warm up"])
    pairs = np.random.default_rng(0).choice(sorted(filter(str.isalpha, recognizer.lang.lexicon)), (10_000, 2))
    names = list(map(" ".join, pairs))
    began = time.process_time()
    recognizer.decode(clip, hotwords=[*pairs[:800, 0].tolist(), *names[800:1000]])
    figures = {"1,000 hotwords": mean([[time.process_time() - began]], 1)}
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        print("public <command> = (call | write to) <name> [please];", file=file, flush=True)
        began = time.monotonic()  # a helper process compiles so large a list
        Recognizer.load(model, grammar=file.name, slots={"name": names}).decode(clip)
    return figures | {"a slot of 10,000 names": mean([[time.monotonic() - began]], 1)}


MEASURES = {measure.__name__: measure for measure in (hotwords, rejection, delays)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--split", choices=("dev", "test"), default="test")
    parser.add_argument("--model", default="small")
    args = parser.parse_intermixed_args()
    logging.disable(logging.WARNING)
    for name in args.names or MEASURES:
        for label, figure in MEASURES[name](args.corpora, args.split, args.model).items():
            print(f"{name}: {label}: {figure}", flush=True)


if __name__ == "__main__":
    main()
