"""Duration models by name: a preset from graphs/durations, fitted to a model's counts."""

from collections.abc import Sequence

from stressasr.common.errors import StressAsrError
from stressasr.common.files import data_folder
from stressasr.common.text import read_text
from stressasr.common.toml import parse_toml
from stressasr.duration.automata import UnitAutomata, hmm_automata, hsmm_automata
from stressasr.duration.distributions import DurationCounts, fit_gamma, mean_frames, smoothed


def preset_text(name: str) -> str:
    presets = {path.stem: path for path in sorted((data_folder("graphs") / "durations").glob("*.toml"))}
    if name not in presets:
        raise StressAsrError(f"no duration model {name}; choose {' or '.join(presets)}")
    return read_text(presets[name])


def fit_automata(name: str, counts: DurationCounts, phone_ids: Sequence[int]) -> UnitAutomata:
    preset = parse_toml(preset_text(name), name)
    observed = smoothed(counts.parts, phone_ids)
    if preset["kind"] == "hmm":
        return hmm_automata(mean_frames(observed))
    return hsmm_automata(fit_gamma(observed), preset["copies"])
