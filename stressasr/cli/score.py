"""Word and letter error rates of a transcription, and the difference between two.

example: stressasr score data/test decoded/text --compare baseline/text"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a file of `id WORD WORD` lines, an STM or trn file, or a corpus with transcripts"
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help=about)
    about = "the same, a CTM, or a folder from `decode -o`; several give a table"
    parser.add_argument("hypotheses", nargs="+", type=Path, metavar="HYPOTHESIS", help=about)
    about = "give the difference from this system, with a paired bootstrap interval"
    parser.add_argument("--compare", type=Path, metavar="BASELINE", help=about)
    parser.add_argument("--language", default="en", metavar="L", help="for its numbers and its casing (default: en)")
    parser.add_argument("--alignments", action="store_true", help="show each utterance word by word, as sclite does")
    parser.add_argument("--by-speaker", action="store_true", help="give each speaker's figures")
    about = "list the N commonest errors of each kind (default: 10)"
    parser.add_argument("--confusions", nargs="?", type=options.positive, const=10, metavar="N", help=about)
    parser.add_argument(
        "--merge-spellings", action="store_true", help="count MR and MISTER, or COLOUR and COLOR, as one"
    )
    about = "the same, and also for the spellings on each line of this file, with commas between them"
    parser.add_argument("--spellings", type=Path, metavar="FILE", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.lexicon.drafting import language_for_text
    from stressasr.scoring import details
    from stressasr.scoring.comparison import summary, table
    from stressasr.scoring.spellings import Spellings
    from stressasr.scoring.systems import Reference

    language = language_for_text(args.language)
    spellings = Spellings(language, args.spellings) if args.merge_spellings or args.spellings else None
    reference = Reference(args.reference, language, spellings)
    scored = {path: reference.score(path) for path in filter(None, [args.compare, *args.hypotheses])}
    systems = [scored[path] for path in args.hypotheses]
    base = scored.get(args.compare)
    print(table(systems, base) if len(systems) > 1 else summary(systems[0], base), end="")
    for system in systems:
        sections = [details.by_speaker(system.sentences)] if args.by_speaker else []
        sections += [details.confusions(system.sentences, args.confusions)] if args.confusions else []
        sections += [details.alignments(system.sentences)] if args.alignments else []
        title = [f"{system.name}:\n"] if sections and len(systems) > 1 else []
        print("".join(f"\n{text}" for text in (*title, *sections)), end="")
    return 0 if all(system.is_complete for system in scored.values()) else 1
