"""What `stressasr analyse` prints and draws."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stressasr.common.files import atomic_file
from stressasr.phonetics.contrasts import MEASURES, Contrasts, MeasuredPhone, vowel_loops
from stressasr.results.tables import markdown, with_interval

_KINDS = {"vowels": True, "consonants": False}


def tables(contrasts: Contrasts, tokens: Sequence[MeasuredPhone]) -> str:
    differences = [
        [name, f"{(contrasts.is_vowel == vowels).sum():,}"]
        + [_cell(*contrasts.difference(vowels, measure)) for measure in range(len(MEASURES))]
        for name, vowels in _KINDS.items()
    ]
    loops = [
        [vowel, f"{count:,}", *(" ".join(f"{loop:.2f}" for loop in one) for one in both)]
        for vowel, (count, *both) in vowel_loops(tokens).items()
    ]
    return "\n".join(
        [
            markdown(["Stressed less unstressed", "Number", *MEASURES], differences),
            markdown(["Vowel", "Number", "Self-loops fitted to durations", "Self-loops as trained"], loops),
        ]
    )


def _cell(value: float, low: float, high: float) -> str:
    """Too little speech gives an interval of no width, which would claim certainty."""
    return f"{value:+.1f}" if round(low, 1) == round(high, 1) else with_interval(value, low, high, "+.1f")


def plot(contrasts: Contrasts, path: Path) -> None:
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((11, 5), layout="constrained")
    for row, (name, vowels) in zip(figure.subplots(2, len(MEASURES)), _KINDS.items(), strict=True):
        comparable = (contrasts.is_vowel == vowels) & (contrasts.excess_stress != 0)
        for axes, label, values in zip(row, MEASURES, contrasts.values.T, strict=True):
            low, high = np.percentile(values, [0.5, 99.5])
            edges = np.linspace(low - 1e-3, high + 1e-3, 31)
            for stressed, style in ((True, "-"), (False, "--")):
                counts = np.histogram(values[comparable & (contrasts.stressed == stressed)], edges)[0]
                shares = counts / max(counts.sum(), 1)
                axes.plot((edges[1:] + edges[:-1]) / 2, shares, style, label="stressed" if stressed else "unstressed")
            axes.set_xlabel(f"{label}, from the phone's mean", fontsize=9)
        row[0].set_ylabel(f"share of the {name}")
    figure.axes[0].legend(frameon=False)
    with atomic_file(path) as temporary:
        figure.savefig(temporary, dpi=80)
