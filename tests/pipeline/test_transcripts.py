import numpy as np
import pytest
import soundfile

from stressasr import Recognizer
from stressasr.pipeline.align.speakers import own_channels
from stressasr.results.textgrid import parse_textgrid
from tests.helpers import (
    OTHER_SENTENCE,
    SAMPLES,
    SENTENCE,
    ffmpeg,
    json_lines,
    need_module,
    samples_of,
    write,
    write_call,
)

FIRST = "BUT I STAYED THAT SPRING AND BUILT ME A BOAT"
SECOND = "ALMOST INSTANTLY HE WAS FORCED TO THE TOP"


def by_speaker(result):
    return {speaker: part.text.replace("-", " ") for speaker, part in result.by_speaker().items()}


@pytest.fixture(scope="module")
def call(speech, tmp_path_factory):
    return write_call(speech, tmp_path_factory.mktemp("call") / "call.wav")


@pytest.mark.parametrize("name", ["interview.txt", "interview-table.txt", "interview.vtt", "interview.eaf"])
def test_each_speaker_is_found_on_their_channel_and_each_word_in_the_file(name, recognizer, call):
    result = recognizer.align(call, SAMPLES / name)
    assert by_speaker(result) == {"Ann": SENTENCE, "Bob": OTHER_SENTENCE}
    assert {(word.speaker, word.channel) for word in result.words} == {("Ann", 0), ("Bob", 1)}
    assert not result.mismatches
    source = (SAMPLES / name).read_text("utf-8")
    assert [source[slice(*word.span)] for word in result.words] == [word.written for word in result.words]
    assert [token.text for token in result.tokens()][3:7] == ["an", "ill-disposed", "young", "man."]


def test_labels_without_times_find_their_channels_too(recognizer, call):
    result = recognizer.align(samples_of(call)[:, ::-1], f"A: {SENTENCE}\nB: {OTHER_SENTENCE}")
    assert {(word.speaker, word.channel) for word in result.words} == {("A", 1), ("B", 0)}


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([[1, 0.01], [0.01, 1]], {"a": 0, "b": 1}),
        ([[10, 1], [0.1, 0.4]], {"a": 0, "b": 1}),  # much bleed, and unequal gains
        ([[1, 0.01], [1, 0.01]], {}),  # one sound on both
        ([[1, 0.01], [0, 0]], {}),  # a dead channel
    ],
)
def test_whose_channel_is_whose(levels, expected):
    energies = np.repeat(np.array(levels, np.float32), 100, axis=1)
    assert own_channels({"a": [(0, 1)], "b": [(1, 2)]}, energies) == expected


def cue(number, start, end, text):
    return f"{number}\n00:00:{start:02},000 --> 00:00:{end:02},000\n{text}\n\n"


def test_subtitles_pick_among_repeats_and_may_lag(recognizer, speech):
    first = np.resize(samples_of(speech / "0880.wav"), 48_000)
    audio = np.concatenate([first, first, first, first, samples_of(speech / "0930.wav")])
    result = recognizer.align(audio, cue(1, 4, 6, SENTENCE) + cue(2, 13, 16, OTHER_SENTENCE))
    assert result.text == f"{SENTENCE} {OTHER_SENTENCE}"
    assert 3 <= result.words[0].start < 3.5
    assert 11.5 <= result.words[8].start < 12.5


def test_a_cue_keeps_to_its_times_inside_a_run_of_cues(recognizer, speech):
    first = np.resize(samples_of(speech / "0880.wav"), 48_000)
    second = samples_of(speech / "0930.wav")
    noisy = second + np.random.default_rng(0).normal(0, second.std() / 10, len(second))
    audio = np.concatenate([first, second, np.zeros(96_000 - len(second)), noisy])
    result = recognizer.align(audio, cue(1, 0, 8, SENTENCE) + cue(2, 9, 13, OTHER_SENTENCE))
    assert result.text == f"{SENTENCE} {OTHER_SENTENCE}"
    assert result.words[8].start > 8.5


def test_subtitles_of_another_cut_are_aligned_without_their_times(run, speech, tmp_path):
    late = write(tmp_path / "late.srt", cue(1, 30, 33, SENTENCE))
    status, out, err = run("align", speech / "0880.wav", "--transcript", late)
    assert (status, json_lines(out)[0]["text"]) == (0, SENTENCE)
    assert "times do not fit" in err


def test_an_interval_with_the_wrong_words_is_flagged_with_its_place(recognizer, call):
    result = recognizer.align(call, f"Ann\t0\t2.99\t{SENTENCE}\nBob\t3\t6.29\t{OTHER_SENTENCE}\nBob\t20\t22\tgone away")
    assert [(m.kind, m.text, m.position, m.speaker) for m in result.mismatches] == [
        ("not_in_audio", "GONE AWAY", 16, "Bob")
    ]


def test_the_audio_decides_whether_a_remark_was_said(recognizer, speech):
    result = recognizer.align(
        speech / "0880.wav", "Narrator: He was not (an ill disposed) young (points at the door) man"
    )
    assert result.text == SENTENCE
    assert not result.mismatches


def test_a_tag_takes_up_a_sound_that_would_be_flagged(recognizer, speech):
    audio = np.concatenate([samples_of(speech / "0880.wav"), samples_of(speech / "0930.wav")])
    assert [found.kind for found in recognizer.align(audio, SENTENCE).mismatches] == ["not_in_transcript"]
    assert not recognizer.align(audio, f"{SENTENCE} [unintelligible]").mismatches


def test_both_engines_choose_the_same_readings(recognizer, speech):
    need_module("k2")
    text = "He was not (he says) an [cough] ill disposed young man 12"
    ours, theirs = (one.align(speech / "0880.wav", text) for one in (recognizer, Recognizer.load(engine="k2")))
    assert [(w.word, w.start) for w in ours.words] == [(w.word, w.start) for w in theirs.words]


def test_scores_on_demand_give_the_same_alignment(recognizer, speech, monkeypatch):
    whole = recognizer.align(speech / "0880.wav", SENTENCE)
    monkeypatch.setattr("stressasr.search.tolerance._FRAMES_KEPT", 130)
    assert recognizer.align(speech / "0880.wav", SENTENCE) == whole


@pytest.mark.parametrize(("notation", "expected"), [("plain", "Y AH NG"), ("numbered", "Y AH1 NG"), ("ipa", "j ʌ ŋ")])
@pytest.mark.parametrize("command", ["align", "decode"])
def test_the_notation_of_phones(command, notation, expected, run, speech, few_words):
    flags = few_words if command == "decode" else ()
    out = run(command, speech / "0880.wav", "--phones", notation, "--format", "json", *flags)[1]
    (young,) = (word for word in json_lines(out)[0]["words"] if word["word"] == "YOUNG")
    assert " ".join(phone["phone"] for phone in young["syllables"][0]["phones"]) == expected


def test_what_is_not_checked(speech, tmp_path):
    text = "He was not an ill dispozed young man"
    assert [
        word.checked for word in Recognizer.load().stress(speech / "0880.wav", text).words if word.wrong is not None
    ] == [False]
    for line, checked in (("dispozed", False), ("dispozed D IH0 S P OW1 Z D", True)):
        own = Recognizer.load(lexicon=write(tmp_path / "lexicon", line))
        assert own.stress(speech / "0880.wav", text).words[5].checked is checked


AWKWARD = 'Zoë & <b>"Co"'


@pytest.fixture
def written(run, call, tmp_path):
    """A function from a format to its file, and the words of the same alignment."""
    lines = [f'{AWKWARD}\t0\t2.99\tHe was not an "ill" disposed<young --> man.', f"Bob\t3\t6.29\t{OTHER_SENTENCE}"]
    flags = ("--transcript", write(tmp_path / "in.txt", "\n".join(lines)))

    def output(kind):
        assert run("align", call, *flags, "--format", kind, "-o", tmp_path / kind)[0] == 0
        return next((tmp_path / kind).iterdir())

    return output, json_lines(run("align", call, *flags)[1])[0]["words"]


def test_praat_and_pympi_read_back_the_words(written):
    output, words = written
    expected = [(word["start"], word["end"], word["word"]) for word in words if word["speaker"] == AWKWARD]
    eaf = need_module("pympi").Eaf(str(output("eaf")))
    assert [
        (a / 1000, b / 1000, text) for a, b, text in eaf.get_annotation_data_for_tier(f"{AWKWARD} - words")
    ] == expected
    parselmouth = need_module("parselmouth")
    grid = parselmouth.read(str(output("textgrid")))
    ask = parselmouth.praat.call
    tier = next(
        n
        for n in range(1, ask(grid, "Get number of tiers") + 1)
        if ask(grid, "Get tier name", n) == f"{AWKWARD} - words"
    )
    questions = ("Get start time of interval", "Get end time of interval", "Get label of interval")
    rows = [
        tuple(ask(grid, q, tier, n + 1) for q in questions) for n in range(ask(grid, "Get number of intervals", tier))
    ]
    assert [row for row in rows if row[2]] == expected


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_ffmpeg_reads_back_the_subtitles(kind, written):
    output, words = written
    lines = ffmpeg("-i", output(kind), "-f", "ass", "-").decode().splitlines()
    events = [line.split(",", 9) for line in lines if line.startswith("Dialogue")]
    texts = [event[9].replace("\\N", " ").replace("\u2060", "") for event in events]
    assert texts == ['He was not an "ill" disposed<young man.', OTHER_SENTENCE]
    times = [float(clock.split(":")[-1]) for event in events for clock in event[1:3]]
    assert times == pytest.approx(
        [words[0]["start"], words[8]["start"], words[8]["start"], words[-1]["end"]], abs=0.011
    )


@pytest.mark.parametrize("kind", ["textgrid", "eaf", "srt", "vtt"])
def test_we_read_what_we_write(kind, written, recognizer, call):
    output, words = written
    assert recognizer.align(call, output(kind)).text == " ".join(word["word"] for word in words)


def test_decode_writes_subtitles_for_each_file_and_spares_the_users(run, speech, few_words, tmp_path):
    assert (
        run("decode", speech / "0880.wav", speech / "0930.wav", *few_words, "--format", "srt", "-o", tmp_path)[0] == 0
    )
    assert "YOUNG MAN" in (tmp_path / "0880.srt").read_text()
    soundfile.write(tmp_path / "0880.wav", samples_of(speech / "0880.wav"), 16_000)
    status, _, err = run("align", tmp_path / "0880.wav", "--format", "srt", "-o", tmp_path)
    assert (status, "would be overwritten" in err) == (2, True)


def aligned(recognizer, cases, name):
    return recognizer.align(cases / f"{name}.wav", None)


@pytest.mark.parametrize(("take", "start"), [("first", 0), ("second", 3.225), ("third", 6.45)])
def test_case_interval_times(take, start, recognizer, cases):
    result = aligned(recognizer, cases, f"interval-times/take_{take}")
    assert (result.text, result.mismatches) == (FIRST, [])
    assert start <= result.words[0].start < result.words[-1].end <= start + 2.225


@pytest.mark.parametrize(
    ("name", "speakers"),
    [
        ("speaker-tiers/condition", [None]),
        ("speaker-tiers/targetword", [None]),
        ("speaker-tiers/translation", ["Ann"]),
        ("speaker-tiers/emptytier", ["Ann", "Bob"]),
        ("speaker-tiers/named_stone", ["Ann", "Mr Stone"]),
        ("speaker-tiers/turns", ["Ann", "Bob"]),
        ("overwrite/talk", ["Ann", "Bob"]),
        ("stereo-overlap/call", ["Ann", "Bob"]),
        ("stereo-overlap/inverted", [None]),
        ("subtitles/cha", ["ANN", "BOB"]),
        ("subtitles/eaf", ["Ann"]),
        ("speaker-labels/ab", ["A", "B"]),
        ("speaker-labels/elan", ["Ann", "Bob"]),
        ("speaker-labels/names", ["INTERVIEWER", "BOB"]),
        ("speaker-labels/num", ["Speaker 1", "Speaker 2"]),
        ("speaker-labels/qa", ["Q", "A"]),
        ("speaker-labels/timit", [None]),
    ],
)
def test_case_speakers(name, speakers, recognizer, cases):
    result = aligned(recognizer, cases, name)
    assert by_speaker(result) == dict(zip(speakers, (FIRST, SECOND), strict=False))
    assert not result.mismatches


def test_case_the_inputs_tiers_are_kept(run, cases):
    _, out, err = run("align", cases / "overwrite/talk.wav", "--format", "textgrid")
    tiers = parse_textgrid(out, "output")
    given = parse_textgrid((cases / "overwrite/talk.TextGrid").read_text("utf-8"), "input")
    assert {name: tiers[name] for name in given} == given
    assert {"Ann - words", "Bob - phones"} <= set(tiers)
    assert "not `notes`" in err


def test_case_annotations_and_subtitles(recognizer, cases):
    plain = aligned(recognizer, cases, "speaker-labels/ab")
    paths = [*cases.glob("annotations/*.wav"), *cases.glob("subtitles/[sv]*.wav")]
    assert len(paths) == 13
    for path in paths:
        result = recognizer.align(path, None)
        assert (result.text, result.mismatches) == (f"{FIRST} {SECOND}", [])
        assert [word.start for word in result.words] == pytest.approx([word.start for word in plain.words], abs=0.03)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("acronym", "ERASE C Q Q F SEVEN"),
        ("acronym2", "RUBOUT G M E F THREE NINE"),
        ("date_day", "MARCH TWENTIETH NINETEEN SEVENTY"),
        ("date_first", "OCTOBER FIRST NINETEEN SIXTY NINE"),
        ("date_ord", "MARCH TWENTIETH NINETEEN SEVENTY"),
        ("digits", "ONE THREE SEVEN"),
        ("digits4", "ENTER NINE ONE SIX NINE"),
        ("dollars", "OF A HUNDRED AND FIFTY DOLLARS"),
        ("mrs", "SAID MRS HORTON"),
        ("no_and", "ENTER FOUR THOUSAND EIGHT HUNDRED EIGHTY THREE"),
        ("oclock", "BY TEN O'CLOCK THEY"),
        ("room", "ENTER EIGHT NINETY SEVEN"),
        ("saint", "OF ST PAUL"),
    ],
)
def test_case_numbers(name, said, recognizer, cases):
    result = aligned(recognizer, cases, f"numbers/{name}")
    assert said in result.text
    assert not result.mismatches
    assert " ".join(token.text for token in result.tokens()) == (cases / f"numbers/{name}.txt").read_text().strip()


@pytest.mark.parametrize(("name", "is_wrong"), [("right", False), ("swapped", True)])
def test_case_homograph(name, is_wrong, recognizer, cases):
    path = cases / f"homograph/{name}.wav"
    assert [word.checked for word in recognizer.stress(path, None).words] == [None, False, None, False]
    for text in ("They re^cord a ^record.", "They reˈcord a ˈrecord."):
        _, verb, _, noun = recognizer.stress(path, text).words
        assert (verb.expected, noun.expected, verb.checked, noun.checked) == ([1], [0], True, True)
        assert (verb.wrong > 0.5, noun.wrong > 0.5) == (is_wrong, is_wrong)


@pytest.mark.parametrize(("name", "shifts"), [("intro", (10, 10)), ("interlude", (0, 10))])
def test_case_music(name, shifts, recognizer, cases):
    plain = aligned(recognizer, cases, "speaker-labels/ab").words
    result = aligned(recognizer, cases, f"music/{name}")
    expected = [word.start + shifts[word.speaker == "B"] for word in plain]
    assert [word.start for word in result.words] == pytest.approx(expected, abs=0.15)
    assert not result.mismatches


def test_case_fast_speech(recognizer, cases):
    assert (
        aligned(recognizer, cases, "fast-speech/cut").text
        == (cases / "fast-speech/cut.txt").read_text().upper().strip()
    )


def test_case_two_speakers_of_the_mfa(recognizer, cases):
    result = recognizer.align(cases / "public/mfa/michaelandsickmichael.flac", None)
    assert {(word.speaker, word.channel) for word in result.words} == {("michael", 0), ("sickmichael", 1)}
