"""The files of a model: a lang, a scorer's weights, durations, settings, and a language model."""

from functools import cached_property
from pathlib import Path

from stressasr.acoustic.kinds import KINDS
from stressasr.common.errors import InputError, InstallError
from stressasr.common.files import PACKAGE, digest
from stressasr.common.storage import file_fingerprint, unreadable
from stressasr.duration.distributions import DurationCounts
from stressasr.duration.predictor import DurationPredictor
from stressasr.grammar.ngrams import NgramModel
from stressasr.lexicon.lang import LANG_FILES, Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.settings import MODEL_FILE, PHONES, RATINGS, Settings
from stressasr.whisper.checkpoints import CHECKPOINTS

DURATIONS_FILE = "durations.safetensors"
SEARCH_DURATIONS_FILE = "search-durations.safetensors"
PREDICTOR_FILE = "predictor.json"
PRONUNCIATION_FILE = "pronunciation.safetensors"
LM_FILE = "lm.safetensors"
GUESSES_FILE = "guesses.txt.gz"
_OWN_FILES = (MODEL_FILE, SEARCH_DURATIONS_FILE, PRONUNCIATION_FILE, *(kind.file for kind in KINDS.values()))
_SHARED_FILES = (*LANG_FILES, DURATIONS_FILE, PREDICTOR_FILE, LM_FILE, GUESSES_FILE)
ENGLISH = ("small", "medium", "best", "large")
SHIPPED = (*ENGLISH, "nl", "fi")
WHISPER_PREFIX = "whisper:"  # before the name of a checkpoint, which then takes the place of `medium`'s
_FIRST_RELEASED = ("small", "large")
_ON_SMALLS_NETWORK = ("medium", "best")  # they have only their settings


def whisper_name(name: str | Path) -> str | None:
    """The NAME of `whisper:NAME`."""
    return name.removeprefix(WHISPER_PREFIX) if isinstance(name, str) and name.startswith(WHISPER_PREFIX) else None


def is_shipped(name: str | Path) -> bool:
    """In version 0.1, `best` or `nl` could only mean the user's own folder. Where there is one, it still does."""
    if name in _FIRST_RELEASED or whisper_name(name) is not None:
        return True
    return name in SHIPPED and not Path(name, MODEL_FILE).is_file()


def model_file(name: str | Path, file: str) -> Path:
    """The English models take from `small` all the files that they share."""
    if not is_shipped(name):
        return Path(name, file)
    name = name if whisper_name(name) is None else "medium"
    is_own = name not in ENGLISH or file == MODEL_FILE or (file in _OWN_FILES and name not in _ON_SMALLS_NETWORK)
    return PACKAGE / "models" / (name if is_own else ENGLISH[0]) / file


def model_files(name: str | Path) -> list[Path]:
    """All that a model may have."""
    return [model_file(name, file) for file in dict.fromkeys((*_OWN_FILES, *_SHARED_FILES))]


class ModelFolder:
    """What not every job needs is read when it is first asked for.

    Args:
        name: a shipped model's, or a folder.
    """

    def __init__(self, name: str | Path) -> None:
        self._name = name
        self.shipped_name = str(name) if is_shipped(name) else None
        self.path = model_file(name, MODEL_FILE).parent
        self.shared_path = model_file(name, LM_FILE).parent
        if not (self.path / MODEL_FILE).is_file():
            raise InputError(
                f"no model {name}; choose {', '.join(SHIPPED)}, whisper:NAME, or a folder from `stressasr train`"
            )
        self.settings = Settings.load(self.path)
        self.lang = Lang.load(self.shared_path)
        known = {"scorer": KINDS, "topology": [PHONES], "text_decoder": CHECKPOINTS, "speech_detector": SHIPPED}
        known["pronunciation_scorer"] = [RATINGS]
        for part, given in vars(self.settings.parts).items():
            if given is not None and given not in known[part]:
                raise InstallError(f"{self.path} holds a model of the kind `{given}`; upgrade StressASR")

    def __str__(self) -> str:
        return str(self.path)

    @property
    def scorer_file(self) -> Path:
        return model_file(self._name, KINDS[self.settings.parts.scorer].file)

    @property
    def pronunciation_file(self) -> Path:
        return model_file(self._name, PRONUNCIATION_FILE)

    @property
    def fingerprint(self) -> str:
        """Of all its files. An encoder's weights are pinned, and checked as they are loaded."""
        return digest(*map(file_fingerprint, model_files(self._name)))

    @cached_property
    def lexicon_fingerprint(self) -> str:
        """Of all that decides how the model pronounces a word."""
        return digest(*(file_fingerprint(self.shared_path / name) for name in (*LANG_FILES, GUESSES_FILE)))

    @property
    def search_durations_fingerprint(self) -> str:
        return file_fingerprint(model_file(self._name, SEARCH_DURATIONS_FILE))

    @cached_property
    def durations(self) -> DurationCounts:
        """As the training's alignments have them."""
        return DurationCounts.load(self.shared_path / DURATIONS_FILE)

    @cached_property
    def search_durations(self) -> DurationCounts:
        """As the search sees them."""
        path = model_file(self._name, SEARCH_DURATIONS_FILE)
        counts = DurationCounts.load(path) if path.exists() else self.durations
        if counts.parts.shape != self.durations.parts.shape:
            raise unreadable(path, "it has other units")
        return counts

    def guesses(self) -> Lexicon:
        """G2P's pronunciations of the language model's words, kept because they take a while to make."""
        return Lexicon.load(self.shared_path / GUESSES_FILE, self.lang.language)

    @cached_property
    def ngrams(self) -> NgramModel:
        return NgramModel.load(self.shared_path / LM_FILE)

    @property
    def has_predictor(self) -> bool:
        return (self.shared_path / PREDICTOR_FILE).exists()

    def predictor(self) -> DurationPredictor:
        if not self.has_predictor:
            raise InputError(f"{self.path} has no sums of products; `stressasr tune --durations` fits them")
        return DurationPredictor.load(self.shared_path / PREDICTOR_FILE)
