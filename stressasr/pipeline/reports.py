"""From recordings to the HTML page of their assessment: what `stressasr report` does."""

from collections.abc import Collection, Sequence
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.common.files import write_text
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import Samples
from stressasr.corpus.transcripts.formats import parse_transcript
from stressasr.corpus.transcripts.lookup import find_transcript
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.jobs.run import run_job
from stressasr.pipeline.files import warn_of_mismatches
from stressasr.pipeline.options import DecodeOptions
from stressasr.pipeline.recognizer import Recognizer
from stressasr.report.classroom import CSV_FILE
from stressasr.report.page import FIRST_PAGE, INDEX_FILE, Report
from stressasr.results.types import Result


def report_paths(output: Path | None) -> list[Path | None]:
    """The first files that `write_report` writes, for its `output`."""
    folder = _folder_of(output)
    return [output] if folder is None else [folder / FIRST_PAGE, folder / INDEX_FILE, folder / CSV_FILE]


def write_report(
    utterances: Sequence[Utterance],
    options: DecodeOptions,
    *,
    text: str | None = None,
    tiers: Collection[str] = (),
    output: Path | None = None,
) -> int:
    """Returns how many recordings are on the page. Those that failed are listed there.

    Args:
        utterances: each of one voice. One without a transcript is recognised first.
        options: the model and the lexicon.
        text: what was said, in the place of their transcripts.
        tiers: the transcripts' tiers or speakers to read, if not those that look like speech.
        output: an HTML file, or a folder for several pages. Without it, the page is printed.
    """
    recognizer = Recognizer(options).prepared()
    folder = _folder_of(output)
    report = Report(recognizer.model.lang.language, folder)

    has_one_speaker = len({utterance.speaker for utterance in utterances}) == 1

    def add(utterance: Utterance) -> None:
        try:
            samples = load_audio(utterance, SAMPLE_RATE)
            report.make_room(samples)
            result = _result_of(recognizer, utterance, samples, text, tiers)
            report.add(warn_of_mismatches(result), samples, _pupil_of(utterance, has_one_speaker=has_one_speaker))
        except StressAsrError as error:
            report.add_failure(utterance.id, str(error))
            raise

    done = len(list(run_job(lambda: add, utterances)))
    if done and folder is not None:
        report.write_folder()
    elif done and output is not None:
        write_text(output, report.html())
    elif done:
        print(report.html(), end="")
    return done


def _pupil_of(utterance: Utterance, *, has_one_speaker: bool) -> str:
    """A file's speaker is its folder. But where one folder holds them all, each recording is another pupil's."""
    is_class_folder = has_one_speaker and utterance.path and utterance.speaker == utterance.path.parent.name
    return utterance.id if is_class_folder else utterance.speaker or utterance.id


def _folder_of(output: Path | None) -> Path | None:
    return None if output is None or output.suffix.lower() in (".html", ".htm") else output


def _result_of(
    recognizer: Recognizer, utterance: Utterance, samples: Samples, text: str | None, tiers: Collection[str]
) -> Result:
    transcript = find_transcript(utterance, tiers) if text is None else parse_transcript(text, tiers)
    assess = recognizer.assess if recognizer.loaded.can_assess else recognizer.stress
    if transcript is None:
        result = recognizer.decode(samples)
        heard = " ".join(token.text for token in result.tokens())
        result = assess(samples, heard) if heard else result
    elif utterance.runs_commands or not all(path.is_file() for path in utterance.audio_files):  # a pipe is read once
        result = assess(samples, transcript)
    else:
        result = assess(utterance, transcript)
    result.id = utterance.id
    return result
