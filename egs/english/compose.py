"""Write short pieces of random music, which the network learns as silence. Free recordings of music are few.

    compose.py SOUND_FONT FOLDER

It needs the program `fluidsynth`, and a General MIDI sound font such as FluidR3_GM.sf2.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
from numpy.random import Generator

PIECES = 300
SECONDS = 6
TICKS_PER_SECOND = 960  # at MIDI's default tempo, with mido's 480 ticks to a beat
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 6, 7, 10, 12))
DRUM_CHANNEL = 9
BASSES = range(32, 44)
# For each part: how often it plays, its lowest note, the notes in a chord, and their lengths in beats.
PARTS = {
    "bass": (0.7, 31, 1, (0.5, 1, 1, 2)),
    "chords": (0.7, 48, 3, (0.5, 1, 2, 4)),
    "tune": (0.9, 55, 1, (0.25, 0.5, 0.5, 1, 2)),
    "second tune": (0.3, 45, 1, (0.25, 0.5, 1)),
}

Event = tuple[float, mido.Message]


def note(channel: int, pitch: int, start: float, seconds: float, random: Generator) -> Iterator[Event]:
    yield start, mido.Message("note_on", channel=channel, note=pitch, velocity=int(random.integers(55, 120)))
    yield start + seconds, mido.Message("note_off", channel=channel, note=pitch)


def part(channel: int, name: str, scale: list[int], beat: float, random: Generator) -> Iterator[Event]:
    _, lowest, voices, lengths = PARTS[name]
    program = int(random.choice(BASSES) if name == "bass" else random.integers(120))
    yield 0, mido.Message("program_change", channel=channel, program=program)
    yield 0, mido.Message("control_change", channel=channel, control=1, value=int(random.choice([0, 0, 40, 100])))
    pitches = [pitch for pitch in range(lowest, lowest + 36) if pitch % 12 in scale]
    held = random.uniform(0.5, 1)
    degree = int(random.integers(10))
    time = 0.0
    while time < SECONDS:
        length = beat * random.choice(lengths)
        degree = int(np.clip(degree + random.integers(-3, 4), 0, 12))
        for voice in range(voices if random.random() < 0.9 else 0):
            yield from note(channel, pitches[degree + 2 * voice], time, held * length, random)
        time += length


def drums(beat: float, random: Generator) -> Iterator[Event]:
    for drum in (36, 38, 42, *random.integers(35, 82, size=2).tolist()):
        pattern = random.random(8) < random.uniform(0.1, 0.6)
        for step in range(int(2 * SECONDS / beat)):
            if pattern[step % 8]:
                yield from note(DRUM_CHANNEL, drum, step * beat / 2, 0.1, random)


def piece(random: Generator) -> list[Event]:
    key = int(random.integers(12))
    scale = [(key + step) % 12 for step in SCALES[random.integers(len(SCALES))]]
    beat = 60 / random.uniform(60, 170)
    names = [name for name, (share, *_) in PARTS.items() if random.random() < share]
    if not names or random.random() < 0.2:
        names = ["tune"]
    events = [event for channel, name in enumerate(names) for event in part(channel, name, scale, beat, random)]
    if len(names) > 1 and random.random() < 0.6:
        events += drums(beat, random)
    return [(min(time, SECONDS), message) for time, message in events if time < SECONDS or message.type == "note_off"]


def main(sound_font: str, folder: str) -> None:
    random = np.random.default_rng(0)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for album in range(10):
        track = mido.MidiTrack()
        ticks = 0
        for number in range(PIECES // 10):
            for time, message in sorted(piece(random), key=lambda event: event[0]):
                now = round((number * SECONDS + time) * TICKS_PER_SECOND)
                track.append(message.copy(time=now - ticks))
                ticks = now
        score = Path(folder, f"album-{album}.mid")
        mido.MidiFile(tracks=[track]).save(score)
        render = ["fluidsynth", "-qni", "-r", "22050", "-F", score.with_suffix(".wav"), sound_font, score]
        subprocess.run(render, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
