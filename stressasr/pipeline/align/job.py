"""From a caller's audio and text to what is aligned: whose transcript it is, and on which channels."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stressasr.analysis.protocol import Analysis
from stressasr.common.errors import InputError
from stressasr.common.progress import log
from stressasr.corpus.channels import EACH, ChannelChoice
from stressasr.corpus.folders import Neighbours
from stressasr.corpus.transcripts.formats import parse_transcript, read_transcript
from stressasr.corpus.transcripts.lookup import find_transcript, require_transcript
from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.align.passage_aligner import PassageAligner
from stressasr.pipeline.align.recording import align_recording
from stressasr.pipeline.align.script import WrittenSlot, slots_of
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.segments import Recording, id_of
from stressasr.pipeline.voices import Audio, Part, merged, parts_of, rereadable
from stressasr.results.types import Result
from stressasr.search.aligner import MAX_WORDS
from stressasr.search.diagnosis.diagnoser import Diagnoser

Text = str | os.PathLike[str] | Transcript | None
Script = tuple[Transcript, list[WrittenSlot]]

_WHO_SAID_WHAT = (
    "the transcript does not say who speaks on which channel; align each with `--channel N` and its own text"
)


@dataclass(frozen=True)
class AlignmentJob:
    """One call of `Recognizer.align`, with its arguments."""

    loaded: LoadedModel
    analyses: Sequence[Analysis]
    sample_rate: int
    channel: ChannelChoice
    tiers: Collection[str]
    diagnoser: Diagnoser | None = None  # for an assessment

    def given(self, text: Text, audio: Audio) -> Script | None:
        if text is None:
            return None
        if isinstance(text, Transcript):
            return self._script(text)
        name = _file_name(audio)
        if isinstance(text, str):
            return self._script(parse_transcript(text, self._tiers, audio_name=name, most_words=MAX_WORDS))
        return self._script(read_transcript(Path(text), self._tiers, audio_name=name, most_words=MAX_WORDS))

    def run(self, audio: Audio, given: Script | None) -> Result:
        audio = rereadable(audio)
        if isinstance(audio, Utterance) and audio.voices and (not given or self.channel is not None):
            return self._listed_voices(parts_of(audio, self.sample_rate, self.channel), given)
        if isinstance(audio, Utterance):
            audio = replace(audio, voices=())  # one text for all its speakers
        transcript, slots = given or self._script(require_transcript(_with_neighbours(audio), self._tiers, MAX_WORDS))
        has_speakers = len({transcript.segments[slot.segment].speaker for slot in slots}) > 1
        channels = self._channels(audio) if self.channel == EACH or (has_speakers and self.channel is None) else []
        if len(channels) > 1 and not has_speakers:
            raise InputError(_WHO_SAID_WHAT)
        (heard,) = parts_of(audio, self.sample_rate, None if self.channel == EACH else self.channel)
        if transcript.notice:
            log.info("%s: %s", id_of(heard.recording), transcript.notice)
        return self._aligned(heard.recording, (transcript, slots), channels)

    @property
    def _tiers(self) -> Collection[str]:
        return [self.tiers] if isinstance(self.tiers, str) else self.tiers

    def _script(self, transcript: Transcript) -> Script:
        if not (slots := slots_of(transcript, self.loaded.lang)):
            raise InputError("the transcript has no words")
        return transcript, slots

    def _channels(self, audio: Audio) -> list[Part]:
        """A pipe's cannot be counted, so it has only its mix."""
        parts = parts_of(audio, self.sample_rate, EACH)
        problem = parts[0].recording.problem if isinstance(parts[0].recording, Utterance) else None
        if problem and self.channel == EACH:
            raise InputError(problem)
        return parts

    def _listed_voices(self, parts: Sequence[Part], given: Script | None) -> Result:
        """A manifest's speakers, each with their channel and their text."""
        utterances = [part.recording for part in parts if isinstance(part.recording, Utterance)]
        if len(parts) == 1:
            return merged(
                parts, [self._aligned(utterances[0], given or self._script(require_transcript(utterances[0])))]
            )
        transcripts = [find_transcript(utterance) or Transcript([]) for utterance in utterances]
        scripts = [(transcript, slots_of(transcript, self.loaded.lang)) for transcript in transcripts]
        spoken = [(part, script) for part, script in zip(parts, scripts, strict=True) if script[1]]
        if given or not spoken:
            raise InputError(_WHO_SAID_WHAT)
        return merged([part for part, _ in spoken], [self._aligned(part.recording, script) for part, script in spoken])

    def _aligned(self, recording: Recording, script: Script, channels: Sequence[Part] = ()) -> Result:
        aligner = PassageAligner(id_of(recording), *script, self.loaded, self.analyses, self.diagnoser)
        return align_recording(aligner, recording, channels)


def _file_name(audio: Audio) -> str:
    path = audio.path if isinstance(audio, Utterance) else audio
    return Path(path).name if isinstance(path, str | os.PathLike) else ""


def _with_neighbours(audio: Audio) -> Utterance:
    if isinstance(audio, str | os.PathLike):
        return Neighbours(Path(audio).parent).utterance(Path(audio))
    if not isinstance(audio, Utterance) or audio.content is not None:
        raise InputError("samples and open files need their text")
    return audio
