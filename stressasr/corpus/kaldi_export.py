"""Writing a Kaldi data folder."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import soundfile

from stressasr.common.files import atomic_file, write_text
from stressasr.corpus.audio import load_audio
from stressasr.corpus.sources import is_read_in_place, open_audio
from stressasr.corpus.utterance import Utterance
from stressasr.results.formats import file_name, one_field

TABLE_FILES = ("utt2spk", "spk2utt", "text", "utt2dur", "wav.scp")
_RATE = 16_000


def converted_path(utterance: Utterance, folder: Path) -> Path:
    """Where the audio goes if Kaldi cannot read it as it is."""
    return folder / "wav" / file_name(one_field(utterance.id), ".wav")


def for_kaldi(utterance: Utterance, folder: Path) -> Utterance:
    """Kaldi reads whole 16-bit WAV files at one rate, so any other audio is written again under `folder`."""
    samples = load_audio(utterance, _RATE)
    with open_audio(utterance) as file:
        form = (file.format, file.endian, file.subtype, file.samplerate, file.channels, file.frames)
        is_usable = is_read_in_place(file, utterance) and form == ("WAV", "FILE", "PCM_16", _RATE, 1, len(samples))
    path = utterance.anchored().path
    if path is None or not is_usable or one_field(str(path)) != str(path):
        path = converted_path(utterance, folder).absolute()
        with atomic_file(path) as temporary:
            soundfile.write(temporary, samples.clip(-1, 1), _RATE, "PCM_16")
    return replace(utterance, path=path, duration=len(samples) / _RATE)


def write_kaldi_folder(utterances: Sequence[Utterance], folder: Path) -> None:
    speakers = [one_field(item.speaker or item.id) for item in utterances]
    names = _sortable_ids([one_field(item.id) for item in utterances], speakers)
    rows = sorted(zip(names, speakers, utterances, strict=True), key=lambda row: row[0])
    by_speaker = defaultdict(list)
    for name, speaker, _ in rows:
        by_speaker[speaker].append(name)
    tables = {
        "utt2spk": [(name, speaker) for name, speaker, _ in rows],
        "spk2utt": [(speaker, " ".join(own)) for speaker, own in sorted(by_speaker.items())],
        "text": [(name, item.text) for name, _, item in rows if item.text is not None],
        "utt2dur": [(name, f"{item.duration:.3f}") for name, _, item in rows],
        "wav.scp": [(name, str(item.path)) for name, _, item in rows],
    }
    for name in TABLE_FILES:
        write_text(folder / name, "".join(f"{key} {value}\n" for key, value in tables[name]))


def _sortable_ids(names: list[str], speakers: list[str]) -> list[str]:
    """Kaldi wants one order by id and by speaker.

    Where the ids do not give it, each gets its speaker in front. That fails where one speaker's name begins another's,
    as with `mary` and `mary-jane`, and then the speaker's rank comes first.
    """
    if _sort_alike(names, speakers):
        return names
    names = [f"{speaker}-{name}" for name, speaker in zip(names, speakers, strict=True)]
    if _sort_alike(names, speakers):
        return names
    ranks = {speaker: rank for rank, speaker in enumerate(sorted(set(speakers)))}
    digits = len(str(len(ranks)))
    return [f"{ranks[speaker]:0{digits}}-{name}" for name, speaker in zip(names, speakers, strict=True)]


def _sort_alike(names: list[str], speakers: list[str]) -> bool:
    by_name = [speaker for _, speaker in sorted(zip(names, speakers, strict=True))]
    return len(set(names)) == len(names) and by_name == sorted(speakers)
