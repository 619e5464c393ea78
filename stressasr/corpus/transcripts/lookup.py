"""What is said in an utterance, and in a whole corpus."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.progress import warn
from stressasr.common.text import read_text, without_entities
from stressasr.corpus.folders import read_table
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.kaldi import is_kaldi_folder
from stressasr.corpus.listings import holds_listing
from stressasr.corpus.manifests import is_manifest
from stressasr.corpus.transcripts.formats import read_transcript
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.corpus.transcripts.segments import Transcript
from stressasr.corpus.utterance import Utterance
from stressasr.results.formats import SHARDS_FOLDER, one_field

TEXT_FILE = "text"


def find_transcript(
    utterance: Utterance, tiers: Collection[str] = (), most_words: int | None = None
) -> Transcript | None:
    if utterance.text_warning:
        warn(f"{utterance.id}: {utterance.text_warning}")
    if utterance.text is not None:
        return Transcript.of(utterance.text)
    if utterance.text_path is None:
        return None
    audio_name = utterance.path.name if utterance.path else ""
    return read_transcript(utterance.text_path, tiers, audio_name=audio_name, most_words=most_words)


def require_transcript(utterance: Utterance, tiers: Collection[str] = (), most_words: int | None = None) -> Transcript:
    if utterance.problem:
        raise InputError(utterance.problem)
    transcript = find_transcript(utterance, tiers, most_words)
    if transcript is None:
        if utterance.path is not None and not os.path.exists(utterance.path):
            raise InputError("No such file or directory")
        kinds = ".txt, .lab, .TextGrid, .eaf, .cha, .srt or .vtt"
        raise InputError(f"no transcript; put a {kinds} of the same name beside the audio")
    return transcript


def text_of(utterance: Utterance) -> str | None:
    """The words of all its speakers, without labels and times."""
    transcript = find_transcript(utterance)
    return None if transcript is None else _flat(transcript)


def required_text(utterance: Utterance) -> str:
    return _flat(require_transcript(utterance))


def _flat(transcript: Transcript) -> str:
    """A file with no times keeps its tags, which scoring and n-grams read by rules of their own."""
    if all(segment.start is None for segment in transcript.segments):
        return " ".join(segment.text for segment in transcript.segments)
    in_subtitles = transcript.subtitles is not None
    texts = (read_markup(segment.text, in_subtitles=in_subtitles).text for segment in transcript.segments)
    return without_entities(" ".join(texts))


def is_corpus(path: Path) -> bool:
    """As against a file of plain text."""
    return path.is_dir() or is_manifest(path) or holds_listing(path)


def table_of(corpus: Path) -> Path | None:
    """The file `text` of a folder, if that is where its transcripts are.

    `decode -o` writes a file of that name too, so the transcripts beside a folder's audio come first.
    """
    if not (corpus / TEXT_FILE).is_file():
        return None
    if is_kaldi_folder(corpus):
        return corpus / TEXT_FILE
    found = [item for item in find_utterances([corpus], allow_pipes=True) if not item.problem]
    if any(item.text is not None or item.text_path for item in found):
        return None
    if found and (corpus / SHARDS_FOLDER).is_dir():
        raise InputError(f"{corpus} has no transcripts: its `text` is what `decode` heard there")
    return corpus / TEXT_FILE


def transcripts_by_id(corpus: Path) -> dict[str, str]:
    """No audio is opened."""
    if table := table_of(corpus):
        return read_table(table)
    transcripts = {}
    for utterance in find_utterances([corpus], allow_pipes=True):
        try:
            has_text = utterance.text is not None
            transcripts[one_field(utterance.id)] = (text_of if has_text else required_text)(utterance) or ""
        except StressAsrError as error:
            raise error.at(utterance.label) from error
    return transcripts


def sentences_of(path: Path) -> list[str]:
    """The lines of a text file, or the transcripts of a corpus."""
    return list(transcripts_by_id(path).values()) if is_corpus(path) else read_text(path).split("\n")


def usable_sentences(path: Path) -> list[str]:
    """As `sentences_of`, but an utterance whose text cannot be read is only counted in a warning."""
    if not is_corpus(path) or table_of(path):
        return sentences_of(path)
    utterances = find_utterances([path], allow_pipes=True)
    sentences = []
    for utterance in utterances:
        with suppress(StressAsrError):
            sentences.append(required_text(utterance) if utterance.text is None else utterance.text)
    if not sentences:
        raise InputError(f"{path}: {utterances[0].problem or 'no utterance has a transcript'}")
    if lacking := len(utterances) - len(sentences):
        warn(
            f"{path}: {lacking} of {len(utterances)} utterances have no text that can be read; see `stressasr validate`"
        )
    return sentences
