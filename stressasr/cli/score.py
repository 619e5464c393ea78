"""Word and letter error rates of a transcription, and the difference between two.

example: stressasr score data/test decoded/text --compare baseline/text"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a file of `id WORD WORD` lines, an STM or trn file, or a corpus with transcripts"
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help=about)
    about = "the same, a CTM, or a folder from `decode -o`; several give a table"
    parser.add_argument("hypotheses", nargs="+", type=Path, metavar="HYPOTHESIS", help=about)
    about = "give the difference from this system, with a paired bootstrap interval"
    parser.add_argument("--compare", type=Path, metavar="BASELINE", help=about)
    parser.add_argument("--language", default="en", metavar="L", help="for its numbers and its casing (default: en)")


def run(args: argparse.Namespace) -> int:
    from stressasr.lexicon.language import load_language
    from stressasr.scoring.comparison import summary, table
    from stressasr.scoring.systems import Reference

    reference = Reference(args.reference, load_language(args.language))
    scored = {path: reference.score(path) for path in filter(None, [args.compare, *args.hypotheses])}
    systems = [scored[path] for path in args.hypotheses]
    base = scored.get(args.compare)
    print(table(systems, base) if len(systems) > 1 else summary(systems[0], base), end="")
    return 0 if all(system.is_complete for system in scored.values()) else 1
