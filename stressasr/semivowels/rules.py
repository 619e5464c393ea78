"""The fuzzy rules of lang/en/semivowels.toml, applied to candidates."""

from typing import Any

import numpy as np

from stressasr.common.files import data_folder
from stressasr.common.storage import Array
from stressasr.common.text import read_text
from stressasr.common.toml import parse_toml
from stressasr.semivowels.detection import CUES, POSITIONS

CLASSES = ("r", "y", "w-l", "w", "l")  # where several rules hold, the first wins
UNCLASSIFIED = -1
THRESHOLD = 0.5
_FAMILIES = np.array([0, 1, 2, 2, 2])
_ONE_SOUND, _ONE_MOMENT = 0.06, 0.035  # seconds within which like events, and any events, are one
_RIVALS = 16

Rules = dict[str, Any]


def load_rules() -> Rules:
    path = data_folder("lang") / "en/semivowels.toml"
    return parse_toml(read_text(path), path)


def significant(candidates: Array, rules: Rules) -> Array:
    """Those that are deep enough, and at a frequency that a semivowel could have."""
    keep = np.zeros(len(candidates), bool)
    for index, name in enumerate(CUES):
        cue = rules["cues"][name]
        value = candidates[cue.get("measure", "depth")]
        in_range = (value > cue.get("above", -np.inf)) & (value < cue.get("below", np.inf))
        keep |= (candidates["cue"] == index) & (candidates["depth"] >= cue["depth"]) & in_range
    return candidates[keep]


def property_scores(candidates: Array, rules: Rules) -> dict[str, Array]:
    scores: dict[str, Array] = {}
    for measure, cut in rules["properties"].items():
        above = np.clip(0.5 + (candidates[measure] - np.array(cut["edges"])[:, None]) / cut["slope"], 0, 1)
        ones = np.ones((1, len(candidates)))
        scores.update(zip(cut["regions"], np.minimum(np.r_[ones, above], np.r_[1 - above, ones]), strict=True))
    return scores


def evaluate(line: str, scores: dict[str, Array]) -> Array:
    """| binds more tightly than &."""
    return np.min([np.max([scores[name.strip()] for name in term.split("|")], 0) for term in line.split("&")], 0)


def classify(candidates: Array, rules: Rules) -> tuple[Array, Array]:
    """Each one's index in CLASSES, or UNCLASSIFIED; and its score."""
    properties, scores = property_scores(candidates, rules), np.zeros((len(CLASSES), len(candidates)))
    for row, name in zip(scores, CLASSES, strict=True):
        for index, position in enumerate(POSITIONS):
            for line in rules[position].get(name, ()):
                np.maximum(row, evaluate(line, properties), out=row, where=candidates["position"] == index)
        if name in rules["also"]:
            np.minimum(row, evaluate(rules["also"][name], properties), out=row)
        row *= np.array([name in rules["cues"][cue]["rules"] for cue in CUES])[candidates["cue"]]
    holds = scores >= THRESHOLD
    first = holds.argmax(0)
    return np.where(holds.any(0), first, UNCLASSIFIED), scores[first, np.arange(len(first))]


def anchors(candidates: Array, classes: Array, rules: Rules) -> Array:
    """Indices of the classified candidates that stand for their sound: the deepest, and a formant's before energy's."""
    chosen = np.flatnonzero(classes != UNCLASSIFIED)
    cue, time, family = candidates["cue"][chosen], candidates["time"][chosen], _FAMILIES[classes[chosen]]
    strength = candidates["depth"][chosen] * np.array([rules["cues"][name]["weight"] for name in CUES])[cue]
    winners, losers = _rivals(time, family, strength)
    keep = np.zeros(len(chosen), bool)
    undecided = ~keep
    # In rounds, so that a candidate which has lost puts out no other.
    while undecided.any():
        unbeaten = undecided.copy()
        unbeaten[losers[undecided[winners]]] = False
        keep |= unbeaten
        undecided &= ~unbeaten
        undecided[losers[unbeaten[winners]]] = False
    return chosen[keep]


def _rivals(time: Array, family: Array, strength: Array) -> tuple[Array, Array]:
    """The stronger and the weaker of each pair that is one sound. Of equals, the earlier is stronger."""
    early = np.repeat(np.arange(len(time)), _RIVALS)
    late = early + np.tile(np.arange(1, _RIVALS + 1), len(time))
    exists = late < len(time)
    early, late = early[exists], late[exists]
    reach = np.where(family[early] == family[late], _ONE_SOUND, _ONE_MOMENT)
    are_one = time[late] - time[early] < reach + 1e-6
    early, late = early[are_one], late[are_one]
    early_wins = strength[early] >= strength[late]
    return np.where(early_wins, early, late), np.where(early_wins, late, early)
