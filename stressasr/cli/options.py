"""Flags that mean the same in every command."""

import argparse
from pathlib import Path
from typing import Any

from stressasr.common.progress import log


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text}")
    return int(text)


def whole(text: str) -> int:
    return 0 if text == "0" else positive(text)


def above_zero(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
    return float(text)


def channel(text: str) -> int | str:
    if text != "each" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a number from 0 up, or `each`, not {text}")
    return text if text == "each" else int(text)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    about = "an audio file, a folder, a Lhotse manifest, a Kaldi data folder, or a corpus's listing"
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help=about)
    parser.add_argument("--allow-pipes", action="store_true", help="run the shell commands in wav.scp or a manifest")
    about = "hear only this channel, counted from 0; or `each`, as a speaker of its own (default: all, mixed)"
    parser.add_argument("--channel", type=channel, metavar="N", help=about)


def add_model(parser: argparse.ArgumentParser) -> None:
    about = "small (the default), medium, best, large, nl, fi, a model folder, whisper:NAME, or ctc:NAME"
    parser.add_argument("--model", default="small", metavar="M", help=about)


def add_language(parser: argparse.ArgumentParser, *, recognises: bool = False) -> None:
    about = "a code such as de, espeak:VOICE, or a folder from `stressasr lang`"
    if recognises:
        about = "a code such as de, or auto, for a model that has Whisper's decoder"
    parser.add_argument("--language", metavar="CODE", help=f"{about} (default: the model's own)")


def add_adapt(parser: argparse.ArgumentParser) -> None:
    about = "first let the network learn from these recordings; it takes minutes, and needs torch"
    parser.add_argument("--adapt", action="store_true", help=about)


def add_lexicon(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="adds to the model's lexicon, and wins over it")
    add_skip_bad_lines(parser)


def add_skip_bad_lines(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--skip-bad-lines", action="store_true", help="leave out the lexicon's bad lines, and go on")


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="cpu", metavar="D", help="a torch device, such as cuda (default: cpu)")


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=positive, default=1, metavar="N", help="processes to run (default: 1)")


def add_grammars(parser: argparse.ArgumentParser, compiled: bool) -> None:
    group = parser.add_mutually_exclusive_group()
    if compiled:
        group.add_argument("--graph", type=Path, metavar="DIR", help="a folder from `stressasr graph`")
    group.add_argument("--lm", type=Path, metavar="ARPA", help="an n-gram model, in place of the model's own")
    group.add_argument("--words", type=Path, metavar="FILE", help="only these words, in any order")
    group.add_argument("--grammar", type=Path, metavar="FILE", help="a JSGF or OpenFst grammar")
    about = "favour the words and phrases of this file, one on each line, with an optional weight"
    parser.add_argument("--hotwords", type=Path, metavar="FILE", help=about)
    about = (
        "fill the class $NAME or the rule <name> from a list; may be repeated. For `graph`, NAME alone leaves it open"
    )
    parser.add_argument("--slot", action=_Slots, default={}, dest="slots", metavar="NAME=FILE", help=about)
    add_duration(parser)


class _Slots(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        name, has_file, file = value.partition("=")
        if not name or (has_file and not file) or name in given.slots:
            parser.error(f"--slot takes NAME=FILE, once for each name, not {value}")
        given.slots = {**given.slots, name: Path(file) if has_file else None}


def add_duration(parser: argparse.ArgumentParser) -> None:
    about = "the duration model: hmm, hsmm, eshmm, plu, or another of docs/durations.md (default: the model's)"
    parser.add_argument("--duration", metavar="NAME", help=about)


def add_engine(parser: argparse.ArgumentParser) -> None:
    about = "auto is cpu, but recognises with k2 on CUDA"
    parser.add_argument("--engine", choices=("auto", "cpu", "k2"), default="auto", help=about)


def add_text(parser: argparse.ArgumentParser) -> None:
    about = "what was said (default: the .txt, .lab, .TextGrid, .eaf, .cha, .srt or .vtt of the same name)"
    parser.add_argument("--text", metavar="WORDS", help=about)
    parser.add_argument("--transcript", type=Path, metavar="FILE", help="the same, from a file of another name")
    add_tiers(parser)


def add_tiers(parser: argparse.ArgumentParser) -> None:
    about = "read this tier, or this speaker of a CHAT file; may be repeated (default: those that look like speech)"
    parser.add_argument("--tier", action="append", default=[], dest="tiers", metavar="NAME", help=about)


def add_phones(parser: argparse.ArgumentParser) -> None:
    about = "write phones as AH, AH1, in IPA, or as the model's own that scored them (default: plain)"
    parser.add_argument("--phones", choices=("plain", "numbered", "ipa", "model"), default="plain", help=about)


class _Formats(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        given.format = value
        given.formats = [*given.formats, value]


def add_results(parser: argparse.ArgumentParser, *formats: str, several: bool = False) -> None:
    """With `several`, the command asks `formats_of`."""
    about = f"may be repeated, with -o (default: {formats[0]})" if several else f"default: {formats[0]}"
    parser.add_argument("--format", action=_Formats, choices=formats, default=formats[0], help=about)
    parser.set_defaults(formats=[])
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="write there, not to standard output")


def formats_of(args: argparse.Namespace) -> list[str]:
    """Only one can be printed, and that is the last."""
    formats = args.formats or [args.format]
    if args.output is None and len(set(formats)) > 1:
        log.warning("only the format %s is printed; name a folder with -o to get each of them", formats[-1])
    return formats if args.output is not None else formats[-1:]


def add_output(parser: argparse.ArgumentParser, kind: str = "DIR") -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=kind, help="where to write")


def exit_status(done: int, total: int) -> int:
    return 0 if done == total else 1 if done else 2


def add_by_recording(parser: argparse.ArgumentParser) -> None:
    about = "in a CTM, give each segment's recording, its channel, and times on the recording's clock"
    parser.add_argument("--by-recording", action="store_true", help=about)


def add_tokens(parser: argparse.ArgumentParser) -> Any:
    """Returns their group."""
    group = parser.add_argument_group("another toolkit's CTC model: `--model ctc:NAME`, or its outputs as .npy or .ark")
    about = "its letters, phones or word pieces: tokens.txt, vocab.json, tokenizer.json or a SentencePiece model"
    group.add_argument("--tokens", type=Path, metavar="FILE", help=about)
    about = "a folder from `stressasr lang`, for another language than English"
    group.add_argument("--lang", type=Path, metavar="DIR", help=about)
    about = "of spelling a word that the n-grams lack; `inf` forbids it (default: 8 for pieces, and inf for letters)"
    group.add_argument("--unknown-cost", type=float, metavar="X", help=about)
    return group


def add_normalise_samples(parser: Any) -> None:
    about = "whether `--model ctc:NAME` wants samples with mean 0 and variance 1 (default: as its files say)"
    parser.add_argument("--normalise-samples", action=argparse.BooleanOptionalAction, help=about)


def add_decoding(parser: argparse.ArgumentParser) -> None:
    """What `decode` and `lattices` share."""
    add_inputs(parser)
    add_model(parser)
    add_grammars(parser, compiled=True)
    add_lexicon(parser)
    parser.add_argument("--rescore", type=Path, metavar="ARPA", help="rescore the lattice with a larger n-gram model")
    add_engine(parser)
    add_device(parser)
    parser.add_argument("--beam", type=float, metavar="B", help="wider is slower and surer (default: the model's)")
    add_jobs(parser)
    add_language(parser, recognises=True)
    parser.add_argument("--verbatim", action="store_true", help="have Whisper keep fillers and repetitions")
    ctc = add_tokens(parser)
    about = "seconds from one of its frames to the next (default: 0.02)"
    ctc.add_argument("--frame-shift", type=above_zero, default=0.02, metavar="S", help=about)
    about = "the weight of its outputs beside the grammar (default: 1)"
    ctc.add_argument("--ctc-scale", type=above_zero, default=1.0, metavar="X", help=about)
    add_normalise_samples(ctc)


def recognizer_flags(args: argparse.Namespace, *without: str) -> dict[str, Any]:
    """Those of the command's flags that `Recognizer.load` takes."""
    from dataclasses import fields

    from stressasr.pipeline.options import DecodeOptions

    names = (field.name for field in fields(DecodeOptions))
    return {name: getattr(args, name) for name in names if hasattr(args, name) and name not in without}
