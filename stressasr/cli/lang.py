"""Check a lexicon, train G2P on it, and write a lang folder.

example: stressasr lang cmudict.dict --language en -o lang/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "CMUdict, Kaldi, MFA or IPA; or a lang folder, to change its units; or none, if the pack has spelling rules"
    parser.add_argument("lexicon", nargs="?", type=Path, metavar="LEXICON", help=about)
    about = "en, nl, fi, or your own pack's folder (default: worked out from the phones)"
    parser.add_argument("--language", metavar="L", help=about)
    about = "which phones have a stressed and an unstressed unit (default: syllables)"
    parser.add_argument("--stress", choices=("none", "vowels", "syllables"), default="syllables", help=about)
    parser.add_argument("--no-positions", action="store_true", help="onset and coda consonants share their units")
    parser.add_argument("--merge-length", action="store_true", help="long and short phones share their units")
    options.add_skip_bad_lines(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.common.errors import InputError
    from stressasr.common.files import atomic_folder, check_replaceable
    from stressasr.common.progress import log
    from stressasr.common.text import read_text
    from stressasr.corpus.guard import Guard
    from stressasr.graph.export import KALDI_LANG_FILES, write_kaldi_lang
    from stressasr.lexicon.formats import parse_lexicon
    from stressasr.lexicon.inference import choose_language
    from stressasr.lexicon.lang import G2P_FILE, LANG_FILE, LANG_FILES, Lang
    from stressasr.lexicon.language import load_language, pack_paths
    from stressasr.lexicon.lexicon import Lexicon
    from stressasr.lexicon.units import UnitOptions
    from stressasr.model.settings import MODEL_FILE

    guard = Guard(args.output / name for name in (*LANG_FILES, *KALDI_LANG_FILES))
    guard.check([args.lexicon, args.lexicon / LANG_FILE] if args.lexicon else ())
    guard.check(pack_paths(args.language) if args.language else ())
    check_replaceable(args.output, LANG_FILE)
    if (args.output / MODEL_FILE).exists():
        raise InputError(f"{args.output} holds a model; name a new or empty folder")
    units = UnitOptions(args.stress, not args.no_positions, args.merge_length)
    language = load_language(args.language) if args.language else None
    if args.lexicon is None:
        if not (language and language.spelling):
            raise InputError("give a LEXICON, or a --language that has spelling rules")
        lang = Lang.build(Lexicon(language), units)
    elif args.lexicon.is_dir():
        lang = Lang.load(args.lexicon).with_units(units)
    else:
        text = read_text(args.lexicon)
        language = language or choose_language(text, args.lexicon)
        lexicon = parse_lexicon(text, args.lexicon, language, skip_bad_lines=args.skip_bad_lines)
        log.info("read %s words in the phones of the language pack `%s`", f"{len(lexicon):,}", lexicon.language.name)
        lang = Lang.build(lexicon, units)
    with atomic_folder(args.output, LANG_FILE, (G2P_FILE,)) as folder:
        lang.save(folder)
        write_kaldi_lang(lang, folder)
    log.info("wrote %s: %d units", args.output, len(lang.inventory))
    return 0
