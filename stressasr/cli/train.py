"""Train a model from a flat start. Run again, it goes on from its checkpoint, DIR.checkpoint.

example: stressasr train data/train --lang lang/ --lm lm.arpa.gz -o model/"""

import argparse
from dataclasses import replace
from pathlib import Path

from stressasr.cli import options

_DEFAULTS = {"epochs": (26, 4), "sequence_epochs": (0, 0), "width": (256, 192), "blocks": (10, 3)}  # and on an encoder


class _Default(int):
    """A number that the user did not give."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    about = "a folder from `stressasr lang` (default: the English one of the model `small`)"
    parser.add_argument("--lang", type=Path, metavar="DIR", help=about)
    about = "n-grams: an ARPA file, or a model that has them (default: the transcripts', mixed into --start-from's)"
    parser.add_argument("--lm", type=Path, metavar="LM", help=about)
    about = "take the first alignments from the model M, not from a flat start"
    parser.add_argument("--align-with", metavar="M", help=about)
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--gmm", action="store_true", help="train Gaussian mixtures for tied triphones, not a network")
    about = "train on top of wav2vec 2.0; the model M aligns the speech, and gives its lang and n-grams"
    kinds.add_argument("--wav2vec2", metavar="M", help=about)
    about = "train on top of Whisper's encoder, which knows many languages; an hour of speech is then enough"
    kinds.add_argument("--encoder", choices=("whisper-base", "whisper-small"), help=about)
    about = "go on from the network of the model M, which may be of another language"
    kinds.add_argument("--start-from", metavar="M", help=about)
    about = "with --start-from, lines of a phone and the nearest one or two of M, or `auto`; they replace a flat start"
    parser.add_argument("--phone-map", type=Path, metavar="FILE", help=about)
    about = "recordings with no speech, learnt as silence and mixed into the speech, which is also altered more widely"
    parser.add_argument("--noise", nargs="+", type=Path, default=[], metavar="INPUT", help=about)
    about = "those of the INPUTs that come twice in each epoch"
    parser.add_argument("--twice", nargs="+", type=Path, default=[], metavar="INPUT", help=about)
    for flag, about in (
        ("--epochs", "of cross-entropy"),
        ("--sequence-epochs", "of LF-MMI, after those"),
        ("--width", "of the network"),
        ("--blocks", "its depth"),
    ):
        kind = options.whole if "epochs" in flag else options.positive
        usual, on_encoder = _DEFAULTS[flag[2:].replace("-", "_")]
        default = f"{usual}" if usual == on_encoder else f"{usual}, or {on_encoder} with --encoder"
        parser.add_argument(flag, type=kind, default=_Default(usual), metavar="N", help=f"{about} (default: {default})")
    about = "with --gmm, the most units; 1 gives monophones (default: by the amount of speech)"
    parser.add_argument("--tied-units", type=options.positive, metavar="N", help=about)
    about = "with --encoder, how many altered copies of each recording are learnt from (default: 2)"
    parser.add_argument("--copies", type=options.positive, metavar="N", help=about)
    parser.add_argument("--seed", type=options.whole, default=0, metavar="N", help="for chance (default: 0)")
    parser.add_argument("--no-stress-features", action="store_true", help="leave out pitch, intensity and tilt")
    about = "threads that each take a part of a batch; use it with OMP_NUM_THREADS=1 (default: 1)"
    parser.add_argument("--jobs", type=options.positive, default=1, metavar="N", help=about)
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.devices import check_device
    from stressasr.acoustic.encoders.named import WIDTHS
    from stressasr.acoustic.weights import NetworkShape
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.common.errors import InputError
    from stressasr.common.progress import progress_in_pipes
    from stressasr.corpus.inputs import find_utterances
    from stressasr.grammar.arpa import read_arpa
    from stressasr.lexicon.lang import LANG_FILES, Lang
    from stressasr.model.folder import ModelFolder, model_files
    from stressasr.model.model import Model
    from stressasr.training.adaptation import nearest_phone_map, network_of, read_phone_map
    from stressasr.training.inheritance import is_adapted
    from stressasr.training.train import Plan, checkpoint_paths, train_model, train_on_encoder

    for name, (usual, on_encoder) in _DEFAULTS.items():
        if isinstance(getattr(args, name), _Default):
            setattr(args, name, on_encoder if args.encoder else usual)
    if args.copies and not args.encoder:
        raise InputError("--copies is for use with --encoder")
    if args.twice and args.encoder:
        raise InputError("--twice is not for use with --encoder")
    if args.wav2vec2 and (args.lang or args.lm or args.align_with):
        raise InputError("--wav2vec2 takes the lang, the n-grams and the alignments from its model")
    if not (args.epochs or args.sequence_epochs or args.start_from):
        raise InputError("--epochs 0 would leave the network untrained; add --sequence-epochs or --start-from")
    if args.phone_map and not args.start_from:
        raise InputError("--phone-map is for use with --start-from")
    if (args.noise or args.twice) and (args.gmm or args.wav2vec2):
        raise InputError("--noise and --twice are not for use with --gmm or --wav2vec2")
    if not set(args.twice) <= set(args.inputs):
        raise InputError("--twice names some of the INPUTs again")
    device = args.device
    check_device(device)
    lender = _lender_of(args.lm)
    inputs = [args.lm, args.phone_map, *args.noise, *(args.lang / name for name in (LANG_FILES if args.lang else ()))]
    for name in filter(None, (args.wav2vec2 or args.start_from or "small", args.align_with, lender)):
        inputs += model_files(name)
    utterances = single_voice_utterances(
        args, lambda _: [*model_files(args.output), *checkpoint_paths(args.output)], inputs
    )
    base = Model.open(args.wav2vec2 or args.start_from or "small", device)
    lang = Lang.load(args.lang) if args.lang else base.lang
    lending = ModelFolder(lender) if lender else None
    if lending and lending.lang.language.name != lang.language.name:
        raise InputError(f"the n-grams of {lender} are of another language; give --lm a file, or leave it out")
    lm = lending.ngrams if lending else read_arpa(args.lm, lang.language.casing) if args.lm else None
    shape = NetworkShape(lang.inventory.phone_ids, args.width, args.blocks, not args.no_stress_features)
    if encoder := "wav2vec2" if args.wav2vec2 else args.encoder:
        shape = replace(shape, encoded=WIDTHS[encoder], encoder=encoder)
    start = base if args.start_from else None
    aligner = Model.open(args.align_with, device) if args.align_with else None
    keeps_search_head = False
    if start:
        trained = network_of(start).shape
        keeps_search_head = trained.search_head and is_adapted(start, lang) and not args.phone_map
        shape = replace(trained, phone_ids=shape.phone_ids, search_head=False)
        aligner = aligner or (start if lang.language.phones <= start.lang.language.phones else None)
    favoured = {(item.audio_files, item.start) for item in find_utterances(args.twice, args.allow_pipes)}
    nearest = None
    if args.phone_map == Path("auto") and not args.phone_map.is_file():
        nearest = nearest_phone_map(lang.inventory, base)
    elif args.phone_map:
        nearest = read_phone_map(args.phone_map, lang.inventory, base)
    plan = Plan(
        shape,
        args.epochs,
        args.sequence_epochs,
        args.device,
        start,
        aligner,
        args.gmm,
        args.tied_units,
        nearest,
        noise=find_utterances(args.noise, args.allow_pipes),
        twice=frozenset(item.id for item in utterances if (item.audio_files, item.start) in favoured),
        copies=args.copies or 2,
        seed=args.seed,
        threads=args.jobs,
        lender=lending,
        keeps_search_head=keeps_search_head,
    )
    with progress_in_pipes():
        if args.wav2vec2:
            return 1 if train_on_encoder(utterances, base, plan, args.output) else 0
        return 1 if train_model(utterances, lang, lm, plan, args.output) else 0


def _lender_of(lm: Path | None) -> str | None:
    """The model that `--lm` names, if it is not a file."""
    from stressasr.model.folder import SHIPPED

    return str(lm) if lm and not lm.is_file() and (str(lm) in SHIPPED or lm.is_dir()) else None
