"""What is said in an utterance, and in a whole corpus."""

import os
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.progress import log
from stressasr.common.text import read_text
from stressasr.corpus.folders import read_table
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.kaldi import is_kaldi_folder
from stressasr.corpus.listings import holds_listing
from stressasr.corpus.manifests import is_manifest
from stressasr.corpus.utterance import Utterance
from stressasr.results.formats import SHARDS_FOLDER, one_field
from stressasr.results.textgrid import read_textgrid_words

TEXT_FILE = "text"


def transcript_of(utterance: Utterance) -> str | None:
    if utterance.text_warning:
        log.warning("%s: %s", utterance.id, utterance.text_warning)
    if utterance.text is not None or utterance.text_path is None:
        return utterance.text
    if utterance.text_path.suffix.lower() == ".textgrid":
        return read_textgrid_words(utterance.text_path)
    return read_text(utterance.text_path)


def required_transcript(utterance: Utterance) -> str:
    if utterance.problem:
        raise StressAsrError(utterance.problem)
    text = transcript_of(utterance)
    if text is None:
        if utterance.path is not None and not os.path.exists(utterance.path):
            raise StressAsrError("No such file or directory")
        raise StressAsrError("no transcript; put a .txt, .lab or .TextGrid of the same name beside the audio")
    return text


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
        raise StressAsrError(f"{corpus} has no transcripts: its `text` is what `decode` heard there")
    return corpus / TEXT_FILE


def transcripts_by_id(corpus: Path) -> dict[str, str]:
    """No audio is opened."""
    if table := table_of(corpus):
        return read_table(table)
    transcripts = {}
    for utterance in find_utterances([corpus], allow_pipes=True):
        try:
            has_text = utterance.text is not None
            transcripts[one_field(utterance.id)] = (transcript_of if has_text else required_transcript)(utterance) or ""
        except StressAsrError as error:
            raise StressAsrError(f"{utterance.label}: {error}") from error
    return transcripts


def sentences_of(path: Path) -> list[str]:
    """The lines of a text file, or the transcripts of a corpus."""
    return list(transcripts_by_id(path).values()) if is_corpus(path) else read_text(path).split("\n")
