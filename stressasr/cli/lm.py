"""Estimate a modified Kneser-Ney n-gram model, prune it, and write it as ARPA.

example: stressasr lm books.txt --max-words 50000 --max-ngrams 600000 -o lm.arpa.gz"""

import argparse
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a file with a sentence on each line, or a corpus whose transcripts are read"
    parser.add_argument("texts", nargs="+", type=Path, metavar="TEXT", help=about)
    parser.add_argument("--order", type=options.positive, default=3, metavar="N", help="default: 3")
    parser.add_argument("--max-words", type=options.positive, metavar="N", help="keep only the most frequent words")
    parser.add_argument("--max-ngrams", type=options.positive, metavar="N", help="prune to this size")
    about = "a lang folder, for its way to spell numbers and words (default: English numbers)"
    parser.add_argument("--lang", type=Path, metavar="DIR", help=about)
    parser.add_argument("--all-words", action="store_true", help="add every word of the lang folder's lexicon")
    about = "leave out the sentences of these texts or corpora, such as a test set"
    parser.add_argument("--exclude", nargs="+", type=Path, default=[], metavar="TEXT", help=about)
    about = "give each TEXT the weight that suits these texts or corpora best (default: pool them)"
    parser.add_argument("--tune", nargs="+", type=Path, default=[], metavar="TEXT", help=about)
    parser.add_argument("--spell-out", action="store_true", help="write abbreviations as they are said")
    about = "cut the words into morphs with Morfessor, for a language with spelling rules"
    parser.add_argument("--morphs", action="store_true", help=about)
    options.add_output(parser, "ARPA")


def run(args: argparse.Namespace) -> int:
    from stressasr.common.errors import InputError
    from stressasr.common.progress import log, progress
    from stressasr.corpus.guard import Guard
    from stressasr.corpus.inputs import find_utterances
    from stressasr.corpus.transcripts.lookup import TEXT_FILE, is_corpus, sentences_of
    from stressasr.grammar.arpa import write_arpa
    from stressasr.grammar.estimate import estimate
    from stressasr.grammar.mixture import mix
    from stressasr.lexicon.lang import LANG_FILES, Lang
    from stressasr.lexicon.language import load_language
    from stressasr.lexicon.morphs import find_morphs, single_phones
    from stressasr.lexicon.normalise import normalise
    from stressasr.lexicon.reading_rules import reading_rules

    if (args.all_words or args.morphs) and not args.lang:
        raise InputError("--all-words and --morphs need --lang")
    if args.tune and args.morphs:
        raise InputError("--tune is not for use with --morphs")
    guard = Guard([args.output])
    guard.check(args.lang / name for name in (LANG_FILES if args.lang else ()))
    texts = [*args.texts, *args.exclude, *args.tune]
    guard.check(path / TEXT_FILE if path.is_dir() else path for path in texts)
    corpora = list(filter(is_corpus, texts))
    guard.check_corpus(corpora, find_utterances(corpora, allow_pipes=True) if args.output.exists() else ())
    lang = Lang.load(args.lang) if args.lang else None
    language, known = (lang.language, set(lang.lexicon)) if lang else (load_language("en"), set())

    spell_out = reading_rules(language).spell_out if args.spell_out else str

    def read(paths: list[Path], excluded: Container[tuple[str, ...]] = ()) -> Iterator[list[str]]:
        for path in paths:
            for line in progress(sentences_of(path), f"reading {path.name}"):
                if tuple(words := normalise(spell_out(line), language, known)) not in excluded:
                    yield words

    excluded = set(map(tuple, read(args.exclude)))
    extra = list(known) if args.all_words else []
    sentences: Iterable[list[str]] = read(args.texts, excluded)
    if args.morphs:
        sentences = list(sentences)
        morphs = find_morphs((word for words in sentences for word in words), language)
        sentences = ([morph for word in words for morph in morphs[word]] for words in sentences)
        extra += single_phones(language)
    limits = {"max_words": args.max_words, "max_ngrams": args.max_ngrams, "extra_words": extra}
    if args.tune:
        model, weights = mix([read([path], excluded) for path in args.texts], read(args.tune), args.order, **limits)
        for path, weight in zip(args.texts, weights, strict=True):
            log.info("%s has the weight %.3f", path, weight)
    else:
        model = estimate(sentences, args.order, **limits)
    write_arpa(model, args.output)
    log.info("wrote %s: %s words, %s n-grams", args.output, f"{len(model.words):,}", f"{len(model):,}")
    return 0
