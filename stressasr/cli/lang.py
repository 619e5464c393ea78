"""Make a lang folder from a lexicon, or with espeak-ng from nothing but text.

example: stressasr lang cmudict.dict --language en -o lang/
         stressasr lang corpus/ --language de -o lang/"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options
from stressasr.common.errors import InputError

if TYPE_CHECKING:
    from stressasr.lexicon.lang import Lang


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = (
        "CMUdict, Kaldi, MFA or IPA; a corpus, whose words get pronounced; a lang folder, to change its units; "
        "or none, with --sentences or a pack that has spelling rules"
    )
    parser.add_argument("lexicon", nargs="?", type=Path, metavar="LEXICON", help=about)
    about = "a language's code, espeak:VOICE, or your own pack's folder (default: worked out from the phones)"
    parser.add_argument("--language", metavar="L", help=about)
    about = "pronounce the words of these files or corpora too, in the place of a lexicon"
    parser.add_argument("--sentences", nargs="+", type=Path, default=[], dest="texts", metavar="TEXT", help=about)
    about = "which phones have a stressed and an unstressed unit (default: syllables)"
    parser.add_argument("--stress", choices=("none", "vowels", "syllables"), default="syllables", help=about)
    parser.add_argument("--no-positions", action="store_true", help="onset and coda consonants share their units")
    parser.add_argument("--merge-length", action="store_true", help="long and short phones share their units")
    options.add_skip_bad_lines(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.common.files import atomic_folder, check_replaceable
    from stressasr.common.progress import log
    from stressasr.corpus.guard import Guard
    from stressasr.graph.export import KALDI_LANG_FILES, write_kaldi_lang
    from stressasr.lexicon.lang import G2P_FILE, LANG_FILE, LANG_FILES, SYMBOLS_FILE
    from stressasr.lexicon.language import pack_paths
    from stressasr.model.settings import MODEL_FILE

    guard = Guard(args.output / name for name in (*LANG_FILES, SYMBOLS_FILE, *KALDI_LANG_FILES))
    guard.check([args.lexicon, args.lexicon / LANG_FILE] if args.lexicon else ())
    guard.check([*args.texts, *(pack_paths(args.language) if args.language else ())])
    check_replaceable(args.output, LANG_FILE)
    if (args.output / MODEL_FILE).exists():
        raise InputError(f"{args.output} holds a model; name a new or empty folder")
    lang = _lang_of(args)
    with atomic_folder(args.output, LANG_FILE, (G2P_FILE, SYMBOLS_FILE)) as folder:
        lang.save(folder)
        write_kaldi_lang(lang, folder)
    log.info("wrote %s: %s words, %d units", args.output, f"{len(lang.lexicon):,}", len(lang.inventory))
    return 0


def _lang_of(args: argparse.Namespace) -> "Lang":
    from stressasr.corpus.transcripts.lookup import is_corpus, usable_sentences
    from stressasr.lexicon.lang import LANG_FILE, Lang
    from stressasr.lexicon.language import load_language
    from stressasr.lexicon.lexicon import Lexicon
    from stressasr.lexicon.units import UnitOptions
    from stressasr.model.languages import lang_from_dictionary, lang_from_text

    units = UnitOptions(args.stress, not args.no_positions, args.merge_length)
    source = args.lexicon
    is_lang = source is not None and (source / LANG_FILE).is_file()
    texts = [source, *args.texts] if source and not is_lang and is_corpus(source) else args.texts
    if texts and (args.language is None or (source and source not in texts)):
        raise InputError("to make a lang from text, give its --language and no lexicon")
    if texts:
        return lang_from_text((line for path in texts for line in usable_sentences(path)), args.language, units)
    if is_lang:
        return Lang.load(source).with_units(units)
    if source is not None:
        return lang_from_dictionary(source, args.language, units, skip_bad_lines=args.skip_bad_lines)
    language = load_language(args.language) if args.language else None
    if not (language and language.spelling):
        raise InputError("give a LEXICON, a corpus, or a --language that has spelling rules")
    return Lang.build(Lexicon(language), units)
