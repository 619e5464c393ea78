"""From a corpus and a lang to a model folder."""

from collections.abc import Sequence
from pathlib import Path

from stressasr.acoustic.model import DURATIONS_FILE, GUESSES_FILE, LM_FILE, MODEL_FILE, NETWORK_FILE, Settings
from stressasr.acoustic.network import NetworkShape
from stressasr.common.files import atomic_folder, check_replaceable, digest
from stressasr.common.progress import log
from stressasr.corpus.utterance import Utterance
from stressasr.grammar.estimate import estimate
from stressasr.grammar.ngrams import END, START, UNKNOWN, NgramModel
from stressasr.lexicon.lang import G2P_FILE, Lang
from stressasr.training.examples import load_examples
from stressasr.training.neural import Trainer
from stressasr.training.realign import count_durations


def train_model(
    utterances: Sequence[Utterance],
    lang: Lang,
    lm: NgramModel | None,
    shape: NetworkShape,
    epochs: int,
    device: str,
    folder: Path,
) -> int:
    """Returns how many utterances were of no use. The checkpoint lies beside the folder."""
    check_replaceable(folder, MODEL_FILE)
    examples, failures = load_examples(utterances, lang)
    contents = (digest(example.measured.f0.tobytes(), *example.words) for example in examples)
    trainer = Trainer(examples, lang.inventory, shape, device)
    checkpoint = folder.resolve().with_name(f"{folder.resolve().name}.checkpoint")
    trainer.run(epochs, checkpoint, digest(lang.fingerprint, repr(shape), str(epochs), *contents))
    unaligned = [example.id for example in examples if example.columns is None]
    for name in unaligned:
        log.error("%s: its words do not fit its audio, so it was left out", name)
    save_model(trainer, lang, lm or estimate(example.words for example in examples), folder)
    return failures + len(unaligned)


def save_model(trainer: Trainer, lang: Lang, lm: NgramModel, folder: Path) -> None:
    with atomic_folder(folder, MODEL_FILE, (G2P_FILE,)) as temporary:
        lang.save(temporary)
        trainer.network.save(temporary / NETWORK_FILE)
        count_durations(trainer.examples, len(lang.inventory)).save(temporary / DURATIONS_FILE)
        lm.save(temporary / LM_FILE)
        unknown = [word for word in lm.words if word not in lang.lexicon and word not in (START, END, UNKNOWN)]
        lang.lexicon_for(unknown).save(temporary / GUESSES_FILE)
        Settings().save(temporary)
