"""Duration models by name: a preset from graphs/durations, fitted to a model's counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.common.files import data_folder
from stressasr.common.text import read_text
from stressasr.common.toml import parse_toml
from stressasr.duration.automata import UnitAutomata, hmm_automata, hsmm_automata
from stressasr.duration.distributions import DISTRIBUTIONS, DurationCounts, mean_frames, smoothed
from stressasr.duration.eshmm import eshmm_automata


@dataclass(frozen=True)
class Preset:
    kind: str  # of automaton
    copies: int = 1
    distribution: str = "gamma"
    rescore: str = ""  # "parts" or "products", for a post-processor
    transitions: bool = True  # whether the post-processor leaves the automaton's weights in
    rate: bool = False  # whether it normalises for the speaking rate


def _paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted((data_folder("graphs") / "durations").glob("*.toml"))}


def preset_names() -> list[str]:
    return list(_paths())


def preset_text(name: str) -> str:
    if name not in _paths():
        raise InputError(f"no duration model {name}; choose {', '.join(preset_names())}")
    return read_text(_paths()[name])


def load_preset(name: str) -> Preset:
    return Preset(**parse_toml(preset_text(name), name))


def fit_automata(name: str, counts: DurationCounts, phone_ids: Sequence[int]) -> UnitAutomata:
    preset = load_preset(name)
    if preset.kind == "plu":
        from stressasr.duration.plu import fit_plu, plu_automata  # scipy's optimiser is slow to import

        return plu_automata([fit_plu(one)[0] for one in smoothed(counts.units, phone_ids)])
    observed = smoothed(counts.parts, phone_ids)
    if preset.kind == "hmm":
        return hmm_automata(mean_frames(observed))
    if preset.kind == "eshmm":
        return eshmm_automata(observed, preset.copies)
    return hsmm_automata(DISTRIBUTIONS[preset.distribution](observed), preset.copies)
