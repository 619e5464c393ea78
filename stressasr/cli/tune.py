"""Tune a model's scales, and calibrate its confidence and stress probabilities, on speech it was not trained on.

example: stressasr tune data/dev --model model/"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument("--model", required=True, metavar="DIR", help="a model folder; its model.json is rewritten")
    about = "fit the duration models to this training speech, tune each, and choose the default"
    parser.add_argument("--durations", nargs="+", type=Path, metavar="TRAIN", help=about)
    about = "tune only these duration models, beside hmm"
    parser.add_argument("--methods", nargs="+", default=[], metavar="NAME", help=about)
    about = "tune only the acoustic scale and the insertion penalty, under hmm, and calibrate nothing"
    parser.add_argument("--quick", action="store_true", help=about)
    parser.add_argument("--written", action="store_true", help="calibrate only the confidence of Whisper's words")
    parser.add_argument("--letters", action="store_true", help="count errors in letters, not in words")
    about = "add noise, echo and a poor channel to half of the speech, so as not to tune to clean speech alone"
    parser.add_argument("--degrade", action="store_true", help=about)
    about = "train only a pronunciation scorer, on these experts' ratings of the INPUTs"
    parser.add_argument("--ratings", type=Path, metavar="FILE", help=about)
    about = "with --ratings, those of the INPUTs that the model was trained on"
    parser.add_argument("--learnt", nargs="+", type=Path, default=[], metavar="INPUT", help=about)
    about = "with --ratings, native speech that the model was not trained on"
    parser.add_argument("--natives", nargs="+", type=Path, default=[], metavar="INPUT", help=about)
    about = "threads to search on; the result is the same with any number (default: 1)"
    parser.add_argument("--jobs", type=options.positive, default=1, metavar="N", help=about)
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.devices import check_device
    from stressasr.common.errors import InputError
    from stressasr.corpus.inputs import find_utterances, single_voices
    from stressasr.duration.presets import load_preset, preset_names
    from stressasr.model.model import Model
    from stressasr.tuning.search_durations import fit_search_durations
    from stressasr.tuning.tune import hear_items, tune, tune_written

    if args.written and (args.durations or args.methods or args.quick or args.letters):
        raise InputError("--written tunes nothing else; leave out --durations, --methods, --quick and --letters")
    if args.ratings:
        return _fit_scorer(args)
    if args.learnt or args.natives:
        raise InputError("--learnt and --natives are for use with --ratings")
    for name in args.methods:
        load_preset(name)
    check_device(args.device)
    utterances = single_voices(find_utterances(args.inputs, args.allow_pipes), args.channel)
    model = Model.open(Path(args.model), args.device)
    if args.written and model.parts.text_decoder is None:
        raise InputError(f"{args.model} has no Whisper; leave out --written")
    items = hear_items(model, utterances, degrade=args.degrade)
    if args.written:
        tune_written(model, items, args.jobs)
        return options.exit_status(len(items), len(utterances))
    training = single_voices(find_utterances(args.durations or (), args.allow_pipes), args.channel)
    fitted = fit_search_durations(model, training) if training else 0
    methods = args.methods or preset_names() * bool(training)
    tune(model, items, methods, quick=args.quick, letters=args.letters, threads=args.jobs)
    return options.exit_status(len(items) + fitted, len(utterances) + len(training))


def _fit_scorer(args: argparse.Namespace) -> int:
    from stressasr.common.errors import InputError
    from stressasr.corpus.inputs import find_utterances, single_voices
    from stressasr.tuning.pronunciation import fit_scorer, rated_sentences, unscored_recognizer
    from stressasr.tuning.ratings import read_ratings

    if args.durations or args.methods or args.quick or args.letters or args.written or args.degrade:
        raise InputError("--ratings tunes nothing else; run `tune` without it first")
    ratings = read_ratings(args.ratings)
    learners, learnt, natives = (
        single_voices(find_utterances(paths, args.allow_pipes), args.channel)
        for paths in (args.inputs, args.learnt, args.natives)
    )
    recognizer = unscored_recognizer(Path(args.model), args.device)
    rated = [*rated_sentences(recognizer, learners, ratings, {one.id for one in learnt}).values()]
    if any(rated):
        rated += rated_sentences(recognizer, natives, None).values()
    fit_scorer(recognizer, [sentence for sentences in rated for sentence in sentences])
    return options.exit_status(len(rated), len(learners) + len(natives))
