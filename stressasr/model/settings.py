"""model.json: the model's parts, and the scales, beams and calibration that tuning chose."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.acoustic.kinds import KINDS
from stressasr.common.storage import load_json, save_json, unreadable

MODEL_FILE = "model.json"
PHONES = "phones"
CTC = "ctc"
RATINGS = "ratings"


@dataclass(frozen=True)
class Parts:
    """What a model is made of."""

    scorer: str = "network"  # of frames: one of `acoustic.kinds.KINDS`
    topology: str = PHONES  # or CTC, for another toolkit's tokens
    text_decoder: str | None = None  # one of Whisper's checkpoints
    speech_detector: str | None = None  # the shipped model whose network says what is speech
    pronunciation_scorer: str | None = None  # RATINGS, if the folder has one that learnt from experts' ratings

    @property
    def kind(self) -> str:
        """The one name that version 0.2 had for them."""
        return self.text_decoder or self.scorer

    @classmethod
    def of(cls, stored: dict[str, Any], folder: Path) -> "Parts":
        """From model.json. A folder of version 0.2 has only a `kind`, and one of 0.1 is known by its files."""
        kind = stored.get("kind")
        parts = cls(**stored.get("parts", {"scorer": "gmm" if (folder / KINDS["gmm"].file).exists() else "network"}))
        if not all(isinstance(name, str | None) for name in (kind, *vars(parts).values())):
            raise TypeError("a part has no name")
        if kind is None or ("parts" in stored and kind in KINDS):
            return parts
        return replace(parts, scorer=kind) if kind in KINDS else replace(parts, text_decoder=parts.text_decoder or kind)


@dataclass(frozen=True)
class Calibration:
    """The weights that turn evidence into probabilities. None stands for the untuned ones."""

    decode: list[float] | None = None  # a recognised word's confidence
    lattice: list[float] | None = None  # the same, with its posterior in the lattice
    align: list[float] | None = None  # an aligned word's confidence
    stress: list[float] | None = None
    written: list[float] | None = None  # as `decode`, for the words of a text decoder, whose costs are its own


@dataclass(frozen=True)
class Settings:
    """The grammar's costs have weight 1, and all else is scaled to them."""

    acoustic_scale: float = 0.16
    prior_scale: float = 0.8
    duration: str = "hsmm"
    duration_scale: float = 0.16
    durations: dict[str, list[float]] = field(default_factory=dict)  # a scale and a phone cost for each that is tuned
    word_cost: float = 0.0
    silence_cost: float = 0.5
    beam: float = 12.0
    k2_beam: float = 13.0  # k2 has no look-ahead, and needs a little more for the same result
    max_active: int = 7000
    few_active: int = 0  # if set, it replaces that for the cpu engine under the model's own n-grams and beam
    least_beam: float = 0.0  # if set, the beam there narrows to this on clear speech
    spelling: list[float] = field(default_factory=lambda: [1.0, 20.0, 1.0, 2.0])  # see LetterWeights
    calibration: Calibration = Calibration()
    parts: Parts = Parts()
    silence_bonus: float = 3.0  # for each frame of an alignment, where a network has let words creep into pauses
    filler_cost: float = 5.5  # likewise: above what poor speech loses under its own words, and below wrong ones
    least_lead: float = 0.0  # of a lone word's score over silence's, in each frame; 0 keeps every word
    edge_scales: list[float] = field(default_factory=list)  # if set, those of `EdgeSettler`: acoustic and duration
    grammar_beam: float = 0.0  # the least beam under a grammar, where no back-off recovers a path that was pruned
    match_scale: float = 1.0  # of the free loop's lead over a grammar's words, which grows as a network gets surer

    def duration_weights(self, name: str) -> tuple[float, float]:
        scale, phone_cost = self.durations.get(name, (self.duration_scale, 0.0))
        return scale, phone_cost

    def save(self, folder: Path) -> None:
        fields = asdict(self)
        parts = {part: name for part, name in fields.pop("parts").items() if name}
        fields["calibration"] = {name: weights for name, weights in fields["calibration"].items() if weights}
        save_json(folder / MODEL_FILE, "model", {"kind": self.parts.kind, "parts": parts, "settings": fields})

    @classmethod
    def load(cls, folder: Path) -> "Settings":
        stored = load_json(folder / MODEL_FILE, "model")
        try:
            fields = {**stored["settings"]}
            calibration = Calibration(**fields.pop("calibration", {}))
            settings = replace(cls(calibration=calibration), **fields)
            settings._check_types()
            return replace(settings, parts=Parts.of(stored, folder))
        except (KeyError, TypeError, ValueError) as error:
            raise unreadable(folder / MODEL_FILE, error) from error

    def _check_types(self) -> None:
        """The file may have been edited."""
        defaults = Settings()
        for name, default in vars(defaults).items():
            if not isinstance(getattr(self, name), (int, float) if type(default) is float else type(default)):
                raise TypeError(f"{name} has the wrong type")
        np.array([self.duration_weights(name) for name in self.durations], float)
        np.array(self.spelling, float).reshape(len(defaults.spelling))
        np.array(self.edge_scales or (0, 0), float).reshape(2)
