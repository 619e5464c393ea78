"""WER, CPU time and peak memory of our models beside faster-whisper's (int8, greedy), on the same clips.

    python -m tools.bench.whisper CORPORA small medium whisper-base --peer PYTHON [--split dev] [--minutes N]
    python -m tools.bench.whisper CORPORA fi whisper-base --peer PYTHON --language fi
    python -m tools.bench.whisper CORPORA best whisper-small --peer PYTHON --language de es fr it

A system is one of our models, or `whisper-base` or `whisper-small`. Those two need --peer: the Python of an environment
with faster-whisper, transformers and torch. Each system runs as a whole command with one thread. References and
outputs alike go through Whisper's text normaliser, from the package `whisper-normalizer`. Dutch and
Finnish go through our own, which spells numbers out. All but English get letter errors too.

Whisper takes hours on the whole sets. With --keep FOLDER, each finished command is stored there and not run again.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from whisper_normalizer.basic import BasicTextNormalizer
from whisper_normalizer.english import EnglishTextNormalizer

from stressasr.common.files import cache_folder, digest
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.lexicon.language import load_language
from stressasr.lexicon.normalise import normalise
from stressasr.results.error_rates import Errors
from stressasr.results.tables import markdown, with_interval
from stressasr.whisper.checkpoints import CHECKPOINTS
from tools.samples import learners, librispeech, sample

PEER_OF = {"medium": "whisper-base", "best": "whisper-small", "nl": "whisper-small", "fi": "whisper-base"}
PEER_SCRIPT = Path(__file__).with_name("run_faster_whisper.py")
FOLDERS = {"nl": "nl", "fi": "fi-9"}
WITHOUT_A_MODEL = ("de", "es", "fr", "it")
NORMALISE = EnglishTextNormalizer()


class Run(NamedTuple):
    errors: Errors
    letter_errors: Errors
    seconds: float
    megabytes: float

    @classmethod
    def pooled(cls, runs: "Sequence[Run]") -> "Run":
        errors = Errors(np.concatenate([one.errors.counts for one in runs]))
        letter_errors = Errors(np.concatenate([one.letter_errors.counts for one in runs]))
        return cls(errors, letter_errors, sum(one.seconds for one in runs), max(one.megabytes for one in runs))


def corpora_of(corpora: Path, split: str, language: str = "en") -> dict[str, list[Utterance]]:
    if language in WITHOUT_A_MODEL:
        return {f"Common Voice, {language}": find_utterances([corpora / "languages" / language])}
    if language != "en":
        return {"Common Voice": find_utterances([corpora / "commonvoice" / FOLDERS[language] / f"{split}.tsv"])}
    return {
        "LibriSpeech": librispeech(corpora, split),
        "Common Voice": find_utterances([corpora / f"commonvoice/en/{split}.tsv"]),
        "Learners": learners(corpora, split),
    }


def words_of(text: str, language: str) -> list[str]:
    if language in WITHOUT_A_MODEL:
        return BasicTextNormalizer()(text).split()
    return NORMALISE(text).split() if language == "en" else normalise(text, load_language(language))


def command_of(system: str, data: Path, peer: str | None, language: str) -> list[object]:
    """With its downloads, graph and compiled code ready."""
    if system not in CHECKPOINTS:
        first = data.joinpath("wav.scp").read_text(encoding="utf-8").splitlines()[0].split(maxsplit=1)[1]
        command = [sys.executable, "-m", "stressasr", "decode", "--model", system]
        command += ["--language", language] if language in WITHOUT_A_MODEL else []
        subprocess.run([*command, first], check=True, stdout=subprocess.DEVNULL)
        return [*command, data]
    if peer is None:
        raise SystemExit(f"{system} needs --peer")
    download = CHECKPOINTS[system].download
    folder = cache_folder() / "peers" / f"{system}-{download.revision}"
    if not folder.exists():
        subprocess.run([peer, PEER_SCRIPT, "convert", download.repository, download.revision, folder], check=True)
    return [peer, PEER_SCRIPT, "decode", folder, data / "wav.scp", language]


def run(system: str, utterances: Sequence[Utterance], peer: str | None, keep: Path, language: str) -> Run:
    listing = "".join(f"{number} {item.anchored().path}\n" for number, item in enumerate(utterances))
    stored = keep / f"{system.replace('/', '-')}-{digest(listing)}.txt"
    if not stored.exists():
        stored.write_text(timed_output(system, listing, peer, language), encoding="utf-8")
    usage, *lines = stored.read_text(encoding="utf-8").splitlines()
    user, kernel, kilobytes = map(float, usage.split())
    said = [words_of(required_text(item), language) for item in utterances]
    heard = [words_of(line.partition(" ")[2], language) for line in lines]
    letter_errors = Errors.of(zip(map(" ".join, said), map(" ".join, heard), strict=True))
    return Run(Errors.of(zip(said, heard, strict=True)), letter_errors, user + kernel, kilobytes / 1024)


def timed_output(system: str, listing: str, peer: str | None, language: str) -> str:
    """A line of user seconds, kernel seconds and peak kilobytes, and then the command's own output."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "wav.scp").write_text(listing, encoding="utf-8")
        command = ["time", "-f", "%U %S %M", *map(str, command_of(system, Path(name), peer, language))]
        ran = subprocess.run(command, capture_output=True, text=True)
    if ran.returncode:
        raise SystemExit(ran.stderr)
    return f"{ran.stderr.splitlines()[-1]}\n{ran.stdout}"


def row_of(name: str, system: str, runs: dict[str, Run], seconds: float) -> list[str]:
    own = runs[system]
    cells = [name, str(own.errors.counts[:, 0].sum()), system, with_interval(own.errors.rate, *own.errors.interval())]
    cells += [f"{seconds / own.seconds:.1f}", f"{own.megabytes:.0f}"]
    if (peer := runs.get(PEER_OF.get(system, ""))) is None:
        return [*cells, "", ""]
    return [*cells, with_interval(*own.errors.less(peer.errors), "+.1f"), f"{peer.seconds / own.seconds:.1f}"]


def plot(panels: dict[str, tuple[dict[str, Run], float]], path: Path) -> None:
    """A panel for each corpus, from its runs and its seconds of audio."""
    from matplotlib.figure import Figure

    figure = Figure((10, 3.4), layout="constrained")
    for axes, (title, (runs, audio)) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for system, one in runs.items():
            point = (3600 * one.seconds / audio, one.errors.rate)
            low, high = one.errors.interval()
            style = "C1s" if system in CHECKPOINTS else "C0o"
            axes.errorbar(*point, [[point[1] - low], [high - point[1]]], fmt=style)
            name = system.replace("whisper-", "faster-whisper\n")
            shift, anchor = (5, "left") if system in CHECKPOINTS else (-5, "right")
            axes.annotate(name, point, (shift, 0), textcoords="offset points", fontsize=8, ha=anchor, va="center")
        axes.set(title=title, xscale="log", xlabel="CPU seconds for an hour of audio", ylabel="WER, %")
        axes.set(xlim=(6, 50_000), ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("systems", nargs="+")
    parser.add_argument("--peer")
    parser.add_argument("--language", nargs="+", choices=("en", *FOLDERS, *WITHOUT_A_MODEL), default=["en"])
    parser.add_argument("--split", choices=("dev", "test"), default="test")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="of each corpus (default: all)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="errors against cost")
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    rows = []
    panels = {}
    with tempfile.TemporaryDirectory() as scratch:
        keep = args.keep or Path(scratch)
        keep.mkdir(exist_ok=True)
        corpora = [(code, *one) for code in args.language for one in corpora_of(args.corpora, args.split, code).items()]
        for language, name, utterances in corpora:
            chosen, seconds = sample(utterances, args.minutes)
            runs = {system: run(system, chosen, args.peer, keep, language) for system in args.systems}
            panels[name] = (runs, seconds)
            rows += [row_of(name, system, runs, seconds) for system in runs]
            if language != "en":
                by_letter = {system: one._replace(errors=one.letter_errors) for system, one in runs.items()}
                rows += [row_of(f"{name}, in letters", system, by_letter, seconds) for system in runs]
            print(*rows[-len(runs) :], sep="\n", file=sys.stderr)
    if len(panels) > 1:
        pooled = {system: Run.pooled([runs[system] for runs, _ in panels.values()]) for system in args.systems}
        rows += [row_of("Pooled", system, pooled, sum(seconds for _, seconds in panels.values())) for system in pooled]
    titles = ["Corpus", "Words", "System", "WER", "Times real time", "Peak MB", "WER less Whisper's", "Times its speed"]
    print(markdown(titles, rows))
    if args.plot:
        plot(panels, args.plot)


if __name__ == "__main__":
    main()
