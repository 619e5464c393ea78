"""From a corpus and a lang to a model folder."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from stressasr.acoustic.encoders.named import load_encoder
from stressasr.acoustic.gmm import GmmModel, GmmWeights
from stressasr.acoustic.kinds import KINDS
from stressasr.acoustic.weights import NetworkShape, NetworkWeights
from stressasr.common.files import atomic_folder, check_replaceable, digest
from stressasr.common.progress import log
from stressasr.common.text import read_bytes
from stressasr.corpus.audio import load_audio
from stressasr.corpus.utterance import Utterance
from stressasr.duration.automata import PARTS
from stressasr.features.frames import SAMPLE_RATE
from stressasr.grammar.ngrams import NgramModel
from stressasr.lexicon.lang import G2P_FILE, SYMBOLS_FILE, Lang
from stressasr.lexicon.units import UnitInventory
from stressasr.model.folder import (
    DURATIONS_FILE,
    GUESSES_FILE,
    LM_FILE,
    PREDICTOR_FILE,
    PRONUNCIATION_FILE,
    SEARCH_DURATIONS_FILE,
    ModelFolder,
)
from stressasr.model.grammars import check_classes_have_members
from stressasr.model.model import Model
from stressasr.model.settings import MODEL_FILE, Parts, Settings
from stressasr.training.adaptation import PhoneMap
from stressasr.training.classical import train_classical
from stressasr.training.edges import tighten
from stressasr.training.encoded import Encoding, check_hours, encode_examples
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example, load_examples
from stressasr.training.flat_start import flat_start
from stressasr.training.inheritance import guesses_for, is_adapted, ngrams_for, with_earlier
from stressasr.training.neural import Trainer
from stressasr.training.noises import Noises, measure_noises
from stressasr.training.realign import align_with, count_durations

# A former model may have left these.
STALE_FILES = (
    *(kind.file for kind in KINDS.values()),
    *(G2P_FILE, SYMBOLS_FILE, SEARCH_DURATIONS_FILE, PREDICTOR_FILE, PRONUNCIATION_FILE),
)


@dataclass(frozen=True)
class Plan:
    shape: NetworkShape
    epochs: int
    sequence_epochs: int
    device: str
    start: Model | None = None  # whose network is trained further
    aligner: Model | None = None  # for the first alignments, in place of a flat start
    classical: bool = False
    tied_units: int | None = None
    nearest: PhoneMap | None = None  # among the phones of `start`
    noise: Sequence[Utterance] = ()  # recordings without speech
    twice: frozenset[str] = frozenset()  # the ids of utterances that come twice in each epoch
    copies: int = 1  # of each recording, for an encoder
    seed: int = 0
    threads: int = 1
    lender: ModelFolder | None = None  # whose n-grams the model gets
    keeps_search_head: bool = False  # that of `start`, which then goes on learning in all the epochs


def train_model(utterances: Sequence[Utterance], lang: Lang, lm: NgramModel | None, plan: Plan, folder: Path) -> int:
    """Returns how many utterances were of no use. A network's checkpoints lie beside the folder."""
    check_replaceable(folder, MODEL_FILE)
    check_classes_have_members(lm.words if lm else (), lang.lexicon, "the n-grams")
    noises = measure_noises(plan.noise) if plan.noise else []
    encoder = load_encoder(plan.shape.encoder, plan.device) if plan.shape.encoded else None  # its download may fail
    examples, failures = load_examples(utterances, lang, plan.threads)
    for example in examples:
        example.repeats = 2 if example.id in plan.twice else 1
    align = partial(_align_first, examples, lang.inventory, plan)
    acoustic: GmmWeights | NetworkWeights
    if plan.classical:
        align()
        acoustic = train_classical(examples, lang.inventory, plan.shape.stress_features, plan.tied_units, plan.seed)
    elif encoder:
        check_hours(examples, plan.copies)
        align()
        sounds = [load_audio(recording, SAMPLE_RATE) for recording in plan.noise]
        usable = [example for example in examples if example.columns is not None]
        heard = digest(plan.shape.encoder, *_contents(usable), str(plan.copies), *(one.tobytes() for one in sounds))
        encoding = Encoding(encoder, _beside(folder, "encoded"), heard, plan.copies, sounds)
        encoded = encode_examples(examples, utterances, encoding)
        targets = (example.columns.tobytes() for example in usable if example.columns is not None)
        fingerprint = digest(heard, lang.fingerprint, repr(plan.shape), str(plan.epochs), *targets)
        trainer = Trainer(encoded, lang.inventory, plan.shape, plan.device, seed=plan.seed)
        acoustic = _train(trainer, plan, folder, fingerprint, None)
    else:
        others = [read_bytes(model.folder.scorer_file) for model in (plan.start, plan.aligner) if model]
        others += [repr(plan.nearest).encode()] if plan.nearest else []
        others += [noise.f0.tobytes() for noise in noises]
        others += [name.encode() for name in sorted(plan.twice)]
        fingerprint = digest(lang.fingerprint, repr(plan.shape), str(plan.epochs), *_contents(examples), *others)
        voices = [example.measured for example in examples]
        everyday = Everyday(Noises(noises, voices), lang.inventory) if noises else None
        trainer = Trainer(examples, lang.inventory, plan.shape, plan.device, everyday, plan.seed, plan.threads)
        acoustic = _train(trainer, plan, folder, fingerprint, align)
    with atomic_folder(folder, MODEL_FILE, STALE_FILES) as temporary:
        _save(temporary, acoustic, examples, lang, lm, plan)
    return failures + _count_unaligned(examples)


def _save(
    folder: Path,
    acoustic: GmmWeights | NetworkWeights,
    examples: Sequence[Example],
    lang: Lang,
    lm: NgramModel | None,
    plan: Plan,
) -> None:
    """An adapted model keeps what the few hours that it has heard could not teach it."""
    base = plan.start.folder if plan.start and is_adapted(plan.start, lang) else None
    kind = "gmm" if plan.classical else "network"
    lang.save(folder)
    acoustic.save(folder / KINDS[kind].file)
    durations = count_durations(examples, len(acoustic.log_prior) // PARTS)
    (with_earlier(durations, base.durations) if base else durations).save(folder / DURATIONS_FILE)
    lm = lm or ngrams_for([example.words for example in examples], base.ngrams if base else None)
    lm.save(folder / LM_FILE)
    guesses_for(lm, lang, plan.lender or base).save(folder / GUESSES_FILE)
    settings = Settings() if plan.classical else Settings(silence_bonus=0.0)  # its targets leave the pauses whole
    if base and plan.keeps_search_head:
        settings = base.settings
        base.search_durations.save(folder / SEARCH_DURATIONS_FILE)
    if base and base.has_predictor:
        base.predictor().save(folder / PREDICTOR_FILE)
    replace(settings, parts=Parts(kind)).save(folder)


def train_on_encoder(utterances: Sequence[Utterance], base: Model, plan: Plan, folder: Path) -> int:
    """As `train_model`, on top of wav2vec 2.0. The lang, the n-grams and the alignments come from `base`."""
    check_replaceable(folder, MODEL_FILE)
    examples, failures = load_examples(utterances, base.lang)
    inventory = base.lang.inventory
    align_with(base, examples, inventory)
    data = digest(base.lang.fingerprint, *_contents(examples))
    check_hours(examples, 1)
    encoding = Encoding(load_encoder(plan.shape.encoder, plan.device), _beside(folder, "encoded"), data)
    encoded = encode_examples(examples, utterances, encoding)
    fingerprint = digest(data, read_bytes(base.folder.scorer_file), repr(plan.shape), str(plan.epochs))
    trainer = Trainer(encoded, inventory, plan.shape, plan.device, seed=plan.seed)
    network = _train(trainer, plan, folder, fingerprint, None)
    with atomic_folder(folder, MODEL_FILE, STALE_FILES) as temporary:
        base.lang.save(temporary)
        network.save(temporary / KINDS["network"].file)
        is_tied = isinstance(base.acoustic, GmmModel)  # its durations are then those of other units
        durations = count_durations(examples, len(inventory)) if is_tied else base.folder.durations
        durations.save(temporary / DURATIONS_FILE)
        for name in (LM_FILE, GUESSES_FILE):
            shutil.copyfile(base.folder.shared_path / name, temporary / name)
        Settings().save(temporary)
    return failures + _count_unaligned(examples)


def _align_first(examples: Sequence[Example], inventory: UnitInventory, plan: Plan) -> None:
    if plan.aligner:
        align_with(plan.aligner, examples, inventory, plan.threads)
    else:
        flat_start(examples, inventory)
    if not plan.classical:  # mixtures align for themselves again
        tighten(examples)


def _train(
    trainer: Trainer, plan: Plan, folder: Path, fingerprint: str, align: Callable[[], None] | None
) -> NetworkWeights:
    if plan.seed:
        fingerprint = digest(fingerprint, str(plan.seed))
    if plan.start:
        trainer.start_from(plan.start, plan.nearest)
    if plan.nearest and not plan.aligner:
        align = trainer.align_by_itself
    first_epochs = 0 if plan.keeps_search_head else plan.epochs
    trainer.run(first_epochs, _beside(folder, "checkpoint"), fingerprint, align)
    if epochs := plan.epochs - first_epochs + plan.sequence_epochs:
        trainer.begin_sequence_training(gently=plan.keeps_search_head and not plan.sequence_epochs)
        trainer.run(epochs, _beside(folder, "sequence.checkpoint"), digest(fingerprint, str(epochs)))
    return trainer.network.weights()


def _contents(examples: Sequence[Example]) -> list[str]:
    return [digest(example.measured.f0.tobytes(), *example.words) for example in examples]


def checkpoint_paths(folder: Path) -> list[Path]:
    return [_beside(folder, "checkpoint"), _beside(folder, "sequence.checkpoint")]


def _beside(folder: Path, suffix: str) -> Path:
    return folder.resolve().with_name(f"{folder.resolve().name}.{suffix}")


def _count_unaligned(examples: Sequence[Example]) -> int:
    unaligned = [example.id for example in examples if example.columns is None]
    for name in unaligned:
        log.error("%s: its words do not fit its audio, so it was left out", name)
    return len(unaligned)
