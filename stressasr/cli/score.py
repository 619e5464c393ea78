"""Word and letter error rates of a transcription.

example: stressasr score data/test decoded/text"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a file of `id WORD WORD` lines, or a corpus with transcripts"
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help=about)
    parser.add_argument("hypothesis", type=Path, metavar="HYPOTHESIS", help="the same, or a folder from `decode -o`")
    parser.add_argument("--language", default="en", metavar="L", help="for spelling out numbers (default: en)")


def run(args: argparse.Namespace) -> int:
    from stressasr.common.errors import StressAsrError
    from stressasr.common.progress import log
    from stressasr.corpus.inputs import transcripts_by_id
    from stressasr.lexicon.language import load_language
    from stressasr.lexicon.normalise import normalise
    from stressasr.results.error_rates import Errors

    language = load_language(args.language)
    references, hypotheses = (
        {name: normalise(text, language) for name, text in transcripts_by_id(path).items()}
        for path in (args.reference, args.hypothesis)
    )
    if not any(references.values()) or not references.keys() & hypotheses.keys():
        raise StressAsrError(f"{args.reference} has no words, or shares no id with {args.hypothesis}")
    missing, extra = sorted(references.keys() - hypotheses), sorted(hypotheses.keys() - references)
    if missing:
        log.error("no hypothesis, so counted as deleted: %s", " ".join(missing))
    if extra:
        log.warning("no reference, so left out: %s", " ".join(extra))
    pairs = [(words, hypotheses.get(name, [])) for name, words in references.items()]
    print(Errors.of(pairs).summary("WER"))
    print(Errors.of((" ".join(said), " ".join(heard)) for said, heard in pairs).summary("LER"))
    return 1 if missing else 0
