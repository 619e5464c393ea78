"""Coverage-guided fuzzing of one parser, with atheris. Anything but StressAsrError is a crash.

python -m tools.fuzz PARSER -max_total_time=600
"""

import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=["stressasr"], exclude=["stressasr.lexicon.g2p", "stressasr.lexicon.graphones"]
):
    from stressasr.acoustic.token_lists import parse_tokens
    from stressasr.common.errors import StressAsrError
    from stressasr.common.text import decode_text
    from stressasr.corpus.containers import check_complete, is_container, links_of
    from stressasr.corpus.kaldi import read_kaldi_folder
    from stressasr.corpus.listings import read_listing
    from stressasr.corpus.matrices import read_archive, read_matrix
    from stressasr.corpus.transcripts.formats import parse_transcript
    from stressasr.corpus.transcripts.markup import read_markup
    from stressasr.grammar.acceptor import ngram_acceptor
    from stressasr.grammar.arpa import parse_arpa
    from stressasr.grammar.fst_text import parse_fst_text, parse_symbols
    from stressasr.grammar.jsgf import parse_jsgf
    from stressasr.grammar.phrases import parse_phrases
    from stressasr.grammar.word_list import parse_word_list
    from stressasr.lexicon.formats import parse_lexicon
    from stressasr.lexicon.inference import choose_language
    from stressasr.lexicon.language import load_language, parse_language
    from stressasr.lexicon.normalise import normalise
    from stressasr.lexicon.readings import Reader
    from stressasr.lexicon.units import UnitInventory, UnitOptions
    from stressasr.results.cues import parse_cues
    from stressasr.results.formats import FORMATS
    from stressasr.results.textgrid import parse_textgrid
    from stressasr.results.types import Result, Word

SAMPLES = Path(__file__).parent.parent / "tests/samples"
LANGUAGES = [load_language(name) for name in ("en", "nl", "fi")]


def lexicon(text: str, work: Path) -> None:
    language = LANGUAGES[0] if len(text) % 8 else choose_language(text, "fuzz")
    read = parse_lexicon(text, "fuzz", language)
    for word in read if not len(text) % 8 else ():
        UnitInventory(language, UnitOptions()).of(read[word][0].syllables)


def fst(text: str, work: Path) -> None:
    with suppress(StressAsrError):
        parse_symbols(text, "fuzz")
    parse_fst_text(text, "fuzz", {1: "yes", 2: "no"})


def words(text: str, work: Path) -> None:
    parse_word_list(text, "fuzz", lambda token: normalise(token, LANGUAGES[len(text) % 3]))


def lists(text: str, work: Path) -> None:
    """Of tokens, and of hotwords."""
    with suppress(StressAsrError):
        parse_tokens(text, "fuzz")
    parse_phrases(text, "fuzz", str.split, weighted=True)


def transcript(suffix: str) -> Callable[[str, Path], None]:
    """A reader, with the markup and the readings of what it gives, and the writers that keep its text."""
    reader = Reader(LANGUAGES[0], {"THE", "A"})

    def read(text: str, work: Path) -> None:
        found = parse_transcript(text, (), suffix, most_words=1000)
        for segment in found.segments:
            marked = read_markup(segment.text, in_subtitles=bool(found.subtitles)).text
            assert len(marked) == len(segment.text)
            assert all(marked.startswith(token.written, token.start) for token in reader.tokens(marked))
        result = Result("a", 9.0, [Word("A", 0.5, 1.0, 1.0, [])], tiers=found.tiers, elan=found.elan)
        FORMATS["eaf"][0](result)
        if found.subtitles:
            speech = {segment.cue: (segment.cue / 2, segment.cue + 1.0) for segment in found.segments[::2]}
            result.subtitles = found.subtitles._replace(speech=speech)
            written = {kind: FORMATS[kind][0](result) for kind in ("srt", "vtt")}
            is_vtt = found.subtitles.is_vtt
            again = parse_cues(written["vtt" if is_vtt else "srt"], is_vtt=is_vtt)
            assert len(again) == len(parse_cues(found.subtitles.source, is_vtt=is_vtt))

    return read


def kaldi(text: str, work: Path) -> None:
    (work / "wav").mkdir(exist_ok=True)
    (work / "etc").mkdir(exist_ok=True)
    for suffix in ("tsv", "csv", "transcription"):
        (path := work / "etc" / f"listing.{suffix}").write_text(text, encoding="utf-8")
        with suppress(StressAsrError):
            list(read_listing(path))
    for name in ("wav.scp", "segments"):
        (work / name).write_text(text, encoding="utf-8")
    list(read_kaldi_folder(work))


def archive(data: bytes, work: Path) -> None:
    (path := work / "scores.ark").write_bytes(data)
    for item in read_archive(path):
        read_matrix(path, item.byte_range.start)


def header(data: bytes, work: Path) -> None:
    is_container(data)
    links_of(data, 0, len(data))
    check_complete(data, 0, len(data))


# Each parser, and the patterns of its first samples.
TEXT_PARSERS: dict[str, tuple[Callable[[str, Path], object], str]] = {
    "lexicon": (lexicon, "*lexicon*.txt"),
    "arpa": (lambda text, _: ngram_acceptor(parse_arpa(text, "fuzz")), "*.arpa"),
    "jsgf": (lambda text, _: parse_jsgf(text, "fuzz", str.split), "*.jsgf"),
    "fst": (fst, "*.fst.txt"),
    "words": (words, "transcript.txt"),
    "textgrid": (lambda text, _: parse_textgrid(text, "fuzz"), "*.TextGrid"),
    "plain": (transcript(".txt"), "interview*.txt"),
    "lists": (lists, "*-list.txt"),
    "chat": (transcript(".cha"), "*.cha"),
    "eaf": (transcript(".eaf"), "*.eaf"),
    "subtitles": (transcript(".srt"), "interview.[sv][rt]t"),
    "tiers": (transcript(".TextGrid"), "*.TextGrid"),
    "language": (lambda text, _: parse_language(text, "fuzz"), "*.toml"),
    "kaldi": (kaldi, "segments*"),
}
AUDIO_HEADERS = (
    b"RIFF\0\0\0\0WAVEdata\x10\0\0\0",
    b"OggS\0" + bytes(30),
    b"NIST_1A\nsample_count -i 9\n",
    b"FORM\0\0\0\0",
)
ARCHIVES = (b"a \0BFM \4\1\0\0\0\4\1\0\0\0\0\0\0\0", b"a [\n 1 2\n 3 4 ]\n")
BINARY_PARSERS = {"header": (header, AUDIO_HEADERS), "archive": (archive, ARCHIVES)}


def main(name: str, *flags: str) -> None:
    work = Path(tempfile.mkdtemp())
    is_binary = name in BINARY_PARSERS
    parse, samples = BINARY_PARSERS[name] if is_binary else TEXT_PARSERS[name]
    seeds = samples if is_binary else [path.read_bytes() for path in SAMPLES.glob(samples)]
    (work / "corpus").mkdir()
    for index, seed in enumerate(seeds):
        (work / "corpus" / str(index)).write_bytes(seed)

    def attempt(data: bytes) -> None:
        with suppress(StressAsrError):
            parse(data if is_binary else decode_text(data, "fuzz"), work)

    atheris.Setup([sys.argv[0], str(work / "corpus"), "-timeout=60", f"-artifact_prefix={work}/", *flags], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
