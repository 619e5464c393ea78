"""A result as the text of an output format, for the formats that need to know where its audio came from."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.corpus.channels import heard_channels
from stressasr.corpus.folders import SCORES_SUFFIX
from stressasr.corpus.utterance import Channels, Utterance
from stressasr.results.eaf import Media, format_eaf
from stressasr.results.formats import FORMATS, WITH_OMITTED_WORDS, ctm_line
from stressasr.results.supervisions import SUPERVISIONS_FILE, format_supervision
from stressasr.results.types import OMITTED, Result

RECORDING_CTM = "ctm by recording"


def output_name(kind: str) -> str:
    """The format's file in an output folder, or the ending of each utterance's."""
    if kind == "lhotse":
        return SUPERVISIONS_FILE
    if kind not in (*FORMATS, RECORDING_CTM):
        raise InputError(f"no format {kind}; choose {', '.join(FORMATS)} or lhotse")
    return FORMATS["ctm" if kind == RECORDING_CTM else kind][1]


def rendered(result: Result, utterance: Utterance, kind: str, folder: Path | None = None) -> str:
    """`utterance` is on the channels that were heard, and `folder` is where the text will be written."""
    if kind not in WITH_OMITTED_WORDS and result.scores:
        result = replace(result, words=[word for word in result.words if word.error != OMITTED])
    if kind == "eaf":
        return format_eaf(result, _media(utterance, folder))
    if kind == "lhotse":
        return _supervisions(result, utterance)
    if kind == RECORDING_CTM:
        return _recording_ctm(result, utterance)
    return FORMATS[kind][0](result)


def sorted_ctm(texts: list[str]) -> str:
    """By recording, channel and time, as sclite wants it."""
    rows = [line.split(" ") for text in texts for line in text.splitlines(keepends=True)]
    return "".join(" ".join(row) for row in sorted(rows, key=lambda row: (row[0], row[1], float(row[2]))))


def _media(utterance: Utterance, folder: Path | None) -> Media | None:
    """None unless the audio is a file of its own."""
    path = utterance.path
    if path is None or utterance.byte_range or path.suffix == SCORES_SUFFIX or not path.is_file():
        return None
    return Media(path, utterance.start, folder)


def _supervisions(result: Result, utterance: Utterance) -> str:
    """One for each voice, under the ids that `prepare` gives too."""
    recording = utterance.recording or utterance.id
    if not utterance.voices:
        return format_supervision(result, recording, _channels(utterance), utterance.start, utterance.speaker)
    lines = []
    for voice in utterance.voices:
        words = [word for word in result.words if word.speaker == voice.speaker]
        own = Result(f"{result.id}-{voice.speaker}", result.duration, words)
        lines.append(format_supervision(own, recording, voice.channels, utterance.start, voice.speaker))
    return "".join(lines)


def _channels(utterance: Utterance) -> Channels:
    with suppress(StressAsrError):  # stored scores and pipes have none to count
        return heard_channels(utterance)
    return (0,)


def _recording_ctm(result: Result, utterance: Utterance) -> str:
    lines = []
    for word in result.words:
        channel = (utterance.channels or (0,))[0] if word.channel is None else word.channel
        name, label = utterance.ctm_label or (utterance.recording or utterance.id, str(channel + 1))
        if utterance.voices:
            label = str(channel + 1)
        lines.append(ctm_line(name, label, word, utterance.start))
    return "".join(lines)
