"""What `decode` and `lattices` share: their flags, and the transcriber that those describe."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance
    from stressasr.results.types import Result
    from stressasr.transcriber import Transcriber


FILE_FLAGS = ("graph", "lm", "words", "grammar", "lexicon", "rescore", "tokens")


def add_decoding_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_grammars(parser, compiled=True)
    options.add_lexicon(parser)
    parser.add_argument("--rescore", type=Path, metavar="ARPA", help="rescore the lattice with a larger n-gram model")
    options.add_engine(parser)
    options.add_device(parser)
    parser.add_argument("--beam", type=float, metavar="B", help="wider is slower and surer (default: the model's)")
    options.add_jobs(parser)
    ctc = parser.add_argument_group("another toolkit's CTC model, whose outputs are the INPUT as ID.npy")
    ctc.add_argument("--tokens", type=Path, metavar="FILE", help="its letters or phones: tokens.txt or vocab.json")
    about = "seconds from one of its frames to the next (default: 0.02)"
    ctc.add_argument("--frame-shift", type=options.above_zero, default=0.02, metavar="S", help=about)
    about = "the weight of its outputs beside the grammar (default: 1)"
    ctc.add_argument("--ctc-scale", type=options.above_zero, default=1.0, metavar="X", help=about)


def load_transcriber(args: argparse.Namespace) -> "Transcriber":
    """With all that can fail for every recording alike already loaded."""
    from dataclasses import fields

    from stressasr.acoustic.ctc import CtcModel
    from stressasr.acoustic.model import Model
    from stressasr.search.engines import choose_device
    from stressasr.transcriber import Choices, CtcTranscriber, Transcriber

    choices = Choices(**{field.name: getattr(args, field.name) for field in fields(Choices)})
    device = choose_device(args.device)
    if args.tokens:
        model = CtcModel(args.model, device, args.tokens, args.ctc_scale)
        return CtcTranscriber(model, choices, args.frame_shift).prepared()
    return Transcriber(Model(args.model, device), choices).prepared()


def rendered(result: "Result", utterance: "Utterance", kind: str) -> str:
    from stressasr.results.formats import FORMATS
    from stressasr.results.supervisions import format_supervision

    if kind != "lhotse":
        return FORMATS[kind][0](result)
    recording, channels = utterance.recording or utterance.id, utterance.channels or (0,)
    return format_supervision(result, recording, channels, utterance.start, utterance.speaker)


def target_of(kind: str) -> str:
    """The format's file in an output folder."""
    from stressasr.results.formats import FORMATS
    from stressasr.results.supervisions import SUPERVISIONS_FILE

    return SUPERVISIONS_FILE if kind == "lhotse" else FORMATS[kind][1]
