"""One speaker's vowels in the plane of F2 and F1."""

from pathlib import Path

import numpy as np

from stressasr.common.files import atomic_file
from stressasr.phonetics.vowel_table import Speaker

_LEAST_FOR_AN_ELLIPSE = 5
_MOST_POINTS = 150  # of one vowel


def draw_chart(name: str, speaker: Speaker, path: Path) -> None:
    """Each vowel's symbol stands at its median, in an ellipse of one standard deviation. Doubtful ones are left out."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((7, 5.5))
    axes = figure.subplots()
    points = speaker.middles[:, [1, 0]]
    is_shown = speaker.is_vowel & ~np.isnan(points).any(1) & [not doubts for doubts in speaker.doubts()]
    phones = np.array([token.phone for token in speaker.tokens])
    turn = np.linspace(0, 2 * np.pi, 60)
    for index, phone in enumerate(np.unique(phones[is_shown]).tolist()):
        own = points[is_shown & (phones == phone)]
        colour = f"C{index % 10}"
        centre = np.median(own, 0)
        axes.scatter(own[:_MOST_POINTS, 0], own[:_MOST_POINTS, 1], s=6, color=colour, alpha=0.3, linewidths=0)
        if len(own) >= _LEAST_FOR_AN_ELLIPSE:
            root = np.linalg.cholesky(np.cov(own.T) + np.eye(2))
            axes.plot(*(centre + np.stack([np.cos(turn), np.sin(turn)], 1) @ root.T).T, color=colour, linewidth=1)
        axes.text(centre[0], centre[1], phone, fontsize=13, ha="center", va="center", weight="bold", parse_math=False)
    axes.set_title(f"{name}: {is_shown.sum():,} of {speaker.is_vowel.sum():,} vowels", parse_math=False)
    axes.set(xlabel="F2 (Hz)", ylabel="F1 (Hz)")
    axes.invert_xaxis()
    axes.invert_yaxis()
    with atomic_file(path) as temporary:
        figure.savefig(temporary, dpi=100)
