"""`measure` against Hillenbrand et al.'s (1995) formants, and `validate` on a corpus with planted faults.

    python -m tools.measure.vowels CORPORA [NAME...]

Settings were chosen on every second speaker, and the formants are those of the others.
"""

import csv
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.validation import validate
from stressasr.pipeline.vowels import Measuring, write_vowels
from tools.figures import Figures, mean, print_figures
from tools.samples import RATE, librispeech, table

WORDS = {"ae": "had", "ah": "hod", "aw": "hawed", "eh": "head", "ei": "hayed", "er": "heard", "ih": "hid"}
WORDS |= {"iy": "heed", "oa": "hoed", "oo": "hood", "uh": "hud", "uw": "who'd"}


def formants(corpora: Path) -> Figures:
    """A vowel that is not found counts as wrong. One that the authors could not measure is left out."""
    listed = table(corpora / "hillenbrand-formants.tsv")
    truth = {name: np.array([float(value or 0) for value in values[4:6]]) for name, *values in listed}
    recordings = [path for path in corpora.glob("hillenbrand*/*") if path.stem in truth]
    speakers = sorted({path.stem[:3] for path in recordings})[1::2]
    recordings = [path for path in recordings if path.stem[:3] in speakers]
    with tempfile.TemporaryDirectory() as name:
        for path in recordings:
            folder = Path(name, path.stem[:3])
            folder.mkdir(exist_ok=True)
            shutil.copy(path, folder)
            (folder / f"{path.stem}.txt").write_text(WORDS[path.stem[3:]], encoding="utf-8")
        write_vowels(find_utterances([Path(name)]), DecodeOptions(), Measuring(), Path(name, "vowels.csv"))
        rows = csv.DictReader(Path(name, "vowels.csv").read_text(encoding="utf-8").splitlines())
        found = {row["id"]: np.array([float(row[column] or 0) for column in ("f1", "f2")]) for row in rows}
    groups: dict[str, dict[str, list[bool]]] = {"adults": defaultdict(list), "children": defaultdict(list)}
    for name in (path.stem for path in recordings if truth[path.stem].all()):
        is_near = (np.abs(found.get(name, 0) / truth[name] - 1) <= 0.1).all()
        groups["children" if name[0] in "bg" else "adults"][name[:3]].append(is_near)
    return {f"{group}, F1 and F2 within 10%": mean(list(own.values())) for group, own in groups.items()}


def planted_faults(corpora: Path, count: int = 200) -> Figures:
    """Each recording has two sentences. One in twenty gets another's transcript, and as many lose a sentence."""
    random = np.random.default_rng(0)
    read = [item for item in librispeech(corpora, "test") if len(required_text(item).split()) < 25]
    pool = [*read, *find_utterances([corpora / "commonvoice/en/test.tsv"])]
    pairs = [[pool[index] for index in pair] for pair in random.permutation(len(pool))[: 2 * count].reshape(-1, 2)]
    texts = [list(map(required_text, pair)) for pair in pairs]
    each = count // 20
    for index in range(each):
        texts[index] = texts[-1 - index]
        del texts[each + index][index % 2]
    with tempfile.TemporaryDirectory() as name:
        for index, (pair, text) in enumerate(zip(pairs, texts, strict=True)):
            soundfile.write(Path(name, f"{index}.wav"), np.concatenate([load_audio(one, RATE) for one in pair]), RATE)
            Path(name, f"{index}.txt").write_text("\n".join(text), encoding="utf-8")
        found = validate([Path(name)], find_utterances([Path(name)]), DecodeOptions(), tiers=(), jobs=1)
    return {"faulty among the first": mean([[int(one.id) < 2 * each] for one in found.recordings[: 2 * each]])}


if __name__ == "__main__":
    print_figures({one.__name__: one for one in (formants, planted_faults)}, *sys.argv[1:])
