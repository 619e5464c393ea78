"""From a corpus and a lang to a model folder."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
from stressasr.grammar.estimate import estimate
from stressasr.grammar.ngrams import END, START, UNKNOWN, NgramModel
from stressasr.lexicon.lang import G2P_FILE, Lang
from stressasr.model.folder import DURATIONS_FILE, GUESSES_FILE, LM_FILE, PREDICTOR_FILE, SEARCH_DURATIONS_FILE
from stressasr.model.grammars import check_classes_have_members
from stressasr.model.model import Model
from stressasr.model.settings import MODEL_FILE, Parts, Settings
from stressasr.training.adaptation import PhoneMap
from stressasr.training.classical import train_classical
from stressasr.training.encoded import Encoding, check_hours, encode_examples
from stressasr.training.everyday import Everyday
from stressasr.training.examples import Example, load_examples
from stressasr.training.flat_start import flat_start
from stressasr.training.neural import Trainer
from stressasr.training.realign import align_with, count_durations

# A former model may have left these.
_STALE = (*(kind.file for kind in KINDS.values()), G2P_FILE, SEARCH_DURATIONS_FILE, PREDICTOR_FILE)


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


def train_model(utterances: Sequence[Utterance], lang: Lang, lm: NgramModel | None, plan: Plan, folder: Path) -> int:
    """Returns how many utterances were of no use. A network's checkpoints lie beside the folder."""
    check_replaceable(folder, MODEL_FILE)
    check_classes_have_members(lm.words if lm else (), lang.lexicon, "the n-grams")
    everyday = Everyday.load(plan.noise) if plan.noise else None
    encoder = load_encoder(plan.shape.encoder, plan.device) if plan.shape.encoded else None  # its download may fail
    examples, failures = load_examples(utterances, lang)
    for example in examples:
        example.repeats = 2 if example.id in plan.twice else 1
    align = partial(partial(align_with, plan.aligner) if plan.aligner else flat_start, examples, lang.inventory)
    acoustic: GmmWeights | NetworkWeights
    if plan.classical:
        align()
        acoustic = train_classical(examples, lang.inventory, plan.shape.stress_features, plan.tied_units, plan.seed)
    elif encoder:
        check_hours(examples, plan.copies)
        align()
        noises = [load_audio(recording, SAMPLE_RATE) for recording in plan.noise]
        usable = [example for example in examples if example.columns is not None]
        heard = digest(plan.shape.encoder, *_contents(usable), str(plan.copies), *(one.tobytes() for one in noises))
        encoding = Encoding(encoder, _beside(folder, "encoded"), heard, plan.copies, noises)
        encoded = encode_examples(examples, utterances, encoding)
        targets = (example.columns.tobytes() for example in usable if example.columns is not None)
        fingerprint = digest(heard, lang.fingerprint, repr(plan.shape), str(plan.epochs), *targets)
        trainer = Trainer(encoded, lang.inventory, plan.shape, plan.device, seed=plan.seed)
        acoustic = _train(trainer, plan, folder, fingerprint, None)
    else:
        others = [read_bytes(model.folder.scorer_file) for model in (plan.start, plan.aligner) if model]
        others += [repr(plan.nearest).encode()] if plan.nearest else []
        others += [noise.f0.tobytes() for noise in everyday.noises] if everyday else []
        others += [name.encode() for name in sorted(plan.twice)]
        fingerprint = digest(lang.fingerprint, repr(plan.shape), str(plan.epochs), *_contents(examples), *others)
        trainer = Trainer(examples, lang.inventory, plan.shape, plan.device, everyday, plan.seed)
        acoustic = _train(trainer, plan, folder, fingerprint, align)
    lm = lm or estimate(example.words for example in examples)
    unknown = [word for word in lm.words if word not in lang.lexicon and word not in (START, END, UNKNOWN)]
    kind = "gmm" if plan.classical else "network"
    with atomic_folder(folder, MODEL_FILE, _STALE) as temporary:
        lang.save(temporary)
        acoustic.save(temporary / KINDS[kind].file)
        count_durations(examples, len(acoustic.log_prior) // PARTS).save(temporary / DURATIONS_FILE)
        lm.save(temporary / LM_FILE)
        lang.lexicon_for(unknown).save(temporary / GUESSES_FILE)
        Settings(parts=Parts(kind)).save(temporary)
    return failures + _count_unaligned(examples)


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
    with atomic_folder(folder, MODEL_FILE, _STALE) as temporary:
        base.lang.save(temporary)
        network.save(temporary / KINDS["network"].file)
        is_tied = isinstance(base.acoustic, GmmModel)  # its durations are then those of other units
        durations = count_durations(examples, len(inventory)) if is_tied else base.folder.durations
        durations.save(temporary / DURATIONS_FILE)
        for name in (LM_FILE, GUESSES_FILE):
            shutil.copyfile(base.folder.shared_path / name, temporary / name)
        Settings().save(temporary)
    return failures + _count_unaligned(examples)


def _train(
    trainer: Trainer, plan: Plan, folder: Path, fingerprint: str, align: Callable[[], None] | None
) -> NetworkWeights:
    if plan.seed:
        fingerprint = digest(fingerprint, str(plan.seed))
    if plan.start:
        trainer.start_from(plan.start, plan.nearest)
    if plan.nearest and not plan.aligner:
        align = trainer.align_by_itself
    trainer.run(plan.epochs, _beside(folder, "checkpoint"), fingerprint, align)
    if epochs := plan.sequence_epochs:
        trainer.begin_sequence_training()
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
