"""Alignment among music, of fast speech, and of a long interview.

python -m tools.measure.transcripts CORPORA [music|fast_speech|interview...]
"""

import json
import resource
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from stressasr import Recognizer, Result
from stressasr.common.storage import Array
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.results.textgrid import format_textgrid
from stressasr.results.types import Interval, Tier
from tools.figures import Figures, mean, print_figures, ratio, run_command
from tools.samples import RATE, librispeech

_MUSIC = 10 * RATE  # samples


def among_music(recognizer: Recognizer, utterances: Sequence[Utterance], pieces: Sequence[Array]) -> list[list[bool]]:
    """For each pair of sentences, whether each word stays within 150 ms of where it is without the music."""
    random = np.random.default_rng(0)
    stays = []
    for number, pair in enumerate(zip(utterances[::2], utterances[1::2], strict=False)):
        parts: list[Array] = []
        expected = []
        for item in pair:
            speech = load_audio(item, RATE)
            piece = pieces[number % len(pieces)]
            music = piece[(first := random.integers(len(piece) - _MUSIC)) : first + _MUSIC]
            parts.append(music * speech.std() / music.std())
            offset = sum(map(len, parts)) / RATE
            expected += [word.shifted(offset) for word in recognizer.align(speech, required_text(item)).words]
            parts.append(speech)
        found = recognizer.align(np.concatenate(parts), "\n".join(map(required_text, pair))).words
        moves = [[max(abs(a.start - b.start), abs(a.end - b.end)) for b in found if b.word == a.word] for a in expected]
        stays.append([min(move, default=1) <= 0.15 for move in moves])
    return stays


def music(corpora: Path) -> Figures:
    """Ten seconds before and between two sentences, as loud as they are. One piece is jazz, and the other a song."""
    files = sorted((corpora / "noise/music").glob("*.flac"))[1::2]
    pieces = [load_audio(item, RATE) for item in find_utterances(files)]
    return {"words within 150 ms": mean(among_music(Recognizer.load(), librispeech(corpora, "test")[::8], pieces))}


def fast_speech(corpora: Path) -> Figures:
    """The MFA's spontaneous speech under its own transcripts; and read speech with another's sentence put in."""
    recognizer = Recognizer.load()
    spoken = find_utterances([corpora / "cases/fast-speech", corpora / "cases/public/mfa"])
    results = [recognizer.align(item, None) for item in spoken]
    absent = [sum(len(found.text.split()) for found in result.mismatches) for result in results]
    flagged = []
    utterances = librispeech(corpora, "test")[::12]
    for first, second, extra in zip(utterances[::3], utterances[1::3], utterances[2::3], strict=False):
        audio = np.concatenate([load_audio(first, RATE), load_audio(second, RATE)])
        result = recognizer.align(audio, " ".join(map(required_text, (first, extra, second))))
        lacking = sum(len(found.text.split()) for found in result.mismatches)
        flagged.append([lacking >= len(required_text(extra).split()) / 2])
    return {
        "words called absent": ratio(absent, [len(r.words) + n for r, n in zip(results, absent, strict=True)]),
        "a sentence too many is flagged": mean(flagged),
    }


def interview(corpora: Path) -> Figures:
    """An hour of dev's sentences, which two speakers take in turn: in stereo with a TextGrid, and mixed with labels."""
    frames = np.zeros((3600 * RATE, 2), np.int16)
    turns: list[Interval] = []
    done = 0
    for item in librispeech(corpora, "dev"):
        if done + len(samples := load_audio(item, RATE)) <= len(frames):
            frames[done : done + len(samples), len(turns) % 2] = 30_000 * samples.clip(-1, 1)
            turns.append(Interval(done / RATE, (done + len(samples)) / RATE, required_text(item)))
            done += len(samples)
    grid = format_textgrid(Result("", 3600, [], tiers=[Tier("Ann", turns[::2]), Tier("Bob", turns[1::2])]))
    labelled = "".join(f"{'AB'[number % 2]}: {turn.text}\n" for number, turn in enumerate(turns))
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "interview.wav")
        for name, audio, text in (("TextGrid", frames, grid), ("labels", frames.sum(1, dtype=np.int16), labelled)):
            soundfile.write(path, audio, RATE)
            path.with_suffix(".txt").write_text(text, encoding="utf-8")
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            output, megabytes = run_command("align", path)
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            found = len(json.loads(output)["words"])
            figures[f"{name}: words found"] = ratio([found], [sum(len(turn.text.split()) for turn in turns)])
            figures[f"{name}: times real time"] = ratio([3600], [seconds], 1)
            figures[f"{name}: peak MB"] = mean([[megabytes]], 1)
    return figures


MEASURES = {measure.__name__: measure for measure in (music, fast_speech, interview)}


if __name__ == "__main__":
    print_figures(MEASURES, *sys.argv[1:])
