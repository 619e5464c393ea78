"""Writing Lhotse manifests. Lhotse takes seconds to import, so only these functions load it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import soundfile

from stressasr.common.files import atomic_file
from stressasr.corpus.audio import channels_of, load_audio
from stressasr.corpus.cuts import parse_cut
from stressasr.corpus.limits import MAX_SECONDS
from stressasr.corpus.manifests import CUTS_FILE, RECORDINGS_FILE, SUPERVISIONS_FILE
from stressasr.corpus.sources import frame_blocks, is_read_in_place, open_audio
from stressasr.corpus.utterance import Utterance
from stressasr.results.formats import file_name

MANIFEST_FILES = (RECORDINGS_FILE, SUPERVISIONS_FILE, CUTS_FILE)
_CHECK_RATE = 16_000


def converted_path(utterance: Utterance, folder: Path) -> Path:
    """Where the audio goes if Lhotse cannot load it as it is."""
    return folder / "audio" / file_name(utterance.recording or utterance.id, ".flac")


class CutMaker:
    """Utterances as cuts. The segments of a recording share it, under the id that `decode` gives it too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recordings: dict[tuple[object, ...], Any] = {}  # by id and source
        self._names: set[str] = set()

    def cut_of(self, utterance: Utterance) -> Any:
        from lhotse import MonoCut, MultiCut, SupervisionSegment

        load_audio(utterance, _CHECK_RATE)  # damage shows only when all is read
        recording = self._recording_of(utterance)
        duration = min(utterance.duration or recording.duration, recording.duration - utterance.start)
        channels = list(utterance.channels or recording.channel_ids)
        channel = channels[0] if len(channels) == 1 else channels
        supervision = SupervisionSegment(
            utterance.id, recording.id, 0, duration, channel, utterance.text, speaker=utterance.speaker
        )
        kind = MonoCut if len(channels) == 1 else MultiCut
        return kind(utterance.id, utterance.start, duration, channel, [supervision], recording=recording)

    def _recording_of(self, utterance: Utterance) -> Any:
        name = utterance.recording or utterance.id
        own = parse_cut(utterance.cut).recording if utterance.cut and utterance.recording else None
        source = repr(own) if own else (utterance.path, utterance.byte_range, utterance.command, utterance.cut)
        if (name, source) not in self._recordings:
            recording = own or self._describe(replace(utterance, recording=self._free(name)))
            recording.id = self._free(name)
            self._names.add(recording.id)
            self._recordings[name, source] = recording
        return self._recordings[name, source]

    def _free(self, name: str) -> str:
        """Two corpora may each have a recording of this name."""
        copy = 1
        free = name
        while free in self._names:
            copy += 1
            free = f"{name}-{copy}"
        return free

    def _describe(self, utterance: Utterance) -> Any:
        from lhotse import AudioSource, Recording

        with open_audio(utterance) as file:
            rate = file.samplerate
            frames = file.frames
            channels = list(channels_of(file, utterance))
            is_usable = file.seekable() and frames <= 100 * MAX_SECONDS * rate  # or its header does not know its length
            if is_usable and is_read_in_place(file, utterance):
                source = AudioSource("file", channels, str(utterance.anchored().path))
            elif is_usable and utterance.command is not None and file.format != "AU":  # which our conversions are
                source = AudioSource("command", channels, utterance.command)
            else:
                path = converted_path(utterance, self._folder)
                frames = _write_flac(file, path)
                source = AudioSource("file", channels, str(path.absolute()))
        return Recording(utterance.recording, [source], rate, frames, frames / rate)


def _write_flac(file: soundfile.SoundFile, path: Path) -> int:
    """Returns the number of frames."""
    with atomic_file(path) as temporary, soundfile.SoundFile(temporary, "w", file.samplerate, file.channels) as flac:
        for block in frame_blocks(file, file.frames):
            flac.write(block.clip(-1, 1))
        return int(flac.frames)


def write_manifests(cuts: Iterable[Any], folder: Path) -> None:
    from lhotse import CutSet, RecordingSet, SupervisionSet

    cuts = list(cuts)
    recordings = {cut.recording.id: cut.recording for cut in cuts}
    manifests = {
        RECORDINGS_FILE: RecordingSet.from_recordings(recordings.values()),
        SUPERVISIONS_FILE: SupervisionSet.from_segments(cut.supervisions[0].with_offset(cut.start) for cut in cuts),
        CUTS_FILE: CutSet.from_cuts(cuts),
    }
    for name, manifest in manifests.items():
        with atomic_file(folder / name) as temporary:
            manifest.to_file(temporary)
