import csv
import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from stressasr import Mismatch, Phone, Recognizer, Syllable, Word
from stressasr.common.files import PACKAGE
from stressasr.pipeline.align.additions import without_brief_words
from stressasr.results.textgrid import parse_textgrid
from tests.helpers import OTHER_SENTENCE, SENTENCE, STORED, json_lines, samples_of, say, synthesise, write

SCORES = ["accuracy", "fluency", "prosody", "completeness", "total"]


def faults(result):
    return [(word.word, word.error) for word in result.words if word.error]


def test_a_good_reading_has_high_scores_and_no_faults(run, speech):
    status, out, _ = run("assess", speech / "0930.wav")
    (result,) = json_lines(out)
    phones = [phone for word in result["words"] for syllable in word["syllables"] for phone in syllable["phones"]]
    assert status == 0
    assert list(result["scores"]) == SCORES
    assert result["scores"]["completeness"] == 100
    assert all(75 < score <= 100 for score in result["scores"].values())
    assert all(50 < one["score"] <= 100 for one in [*result["words"], *phones])
    assert not any("error" in one or "said" in one for one in [*result["words"], *phones])
    assert 2 < result["rhythm"]["rate"] <= result["rhythm"]["articulation_rate"] < 7


def test_the_blame_stays_on_the_faulty_phone(recognizer, speech):
    result = recognizer.assess(speech / "0930.wav", OTHER_SENTENCE.replace("MADE", "MOOD"))
    assert faults(result) == [("MOOD", "mispronounced")]
    assert [(phone.phone, phone.said) for phone in result.words[5].phones] == [("M", None), ("UW", "EY"), ("D", None)]


def test_the_lexicon_says_which_accent_is_wanted(speech, tmp_path):
    recognizer = Recognizer.load(lexicon=write(tmp_path / "lexicon", "MOOD M EY1 D"))
    assert faults(recognizer.assess(speech / "0930.wav", OTHER_SENTENCE.replace("MADE", "MOOD"))) == []


def test_an_omitted_word_is_listed_in_its_place_with_no_length(recognizer, speech):
    result = recognizer.assess(speech / "0930.wav", OTHER_SENTENCE.replace("MADE", "MADE QUITE"))
    word = result.words[6]
    assert faults(result) == [(word.word, "omitted")] == [("QUITE", "omitted")]
    assert word.start == word.end == result.words[5].end
    assert [phone.phone for phone in word.phones] == ["K", "W", "AY", "T"]
    assert result.scores.completeness == pytest.approx(800 / 9)


def test_added_speech_is_listed_where_it_was_said(recognizer, speech):
    result = recognizer.assess(speech / "0930.wav", OTHER_SENTENCE.replace(" AMIABLE", ""))
    said = recognizer.align(speech / "0930.wav", OTHER_SENTENCE).words[6]
    assert {word.error for word in result.words[6:-1]} == {error for _, error in faults(result)} == {"inserted"}
    assert (result.words[6].start, result.words[-2].end) == pytest.approx((said.start, said.end), abs=0.15)


@pytest.mark.parametrize(
    ("start", "end", "is_word"),
    [(0.3, 0.33, False), (0.3, 0.38, False), (0.3, 0.5, True), (0.97, 1.0, False), (0.94, 1.0, True)],
    ids=["a click", "a breath", "a word alone", "a release", "a short word"],
)
@pytest.mark.parametrize("slowness", [1, 2])
def test_an_added_sound_is_a_word_only_if_it_lasts_at_the_readers_rate(start, end, is_word, slowness):
    def word(text, start, end):
        times = (slowness * start, slowness * end)
        return Word(text, *times, 1.0, [Syllable(*times, 1, [Phone("AY", *times)])])

    added = Mismatch("not_in_transcript", 0, 1, "", 0, heard_words=[word("A", start, end)])
    unnamed = Mismatch("not_in_transcript", 3, 9, "", 1)
    assert without_brief_words([added, unnamed], [word("I", 1.0, 1.1)]) == [added] * is_word + [unnamed]


def test_a_childs_extra_missing_and_other_words_spoil_no_neighbour(recognizer, cases):
    true, short, other = (
        recognizer.assess(cases / "extra-word/mike.wav", text)
        for text in ("Mike likes the orange one", "Mike likes orange one", "Bike lights the big orange one")
    )
    assert faults(true) == []
    assert faults(short) == [("THE", "inserted")]
    assert [word.word for word in other.words[1:4] if word.error] == ["LIGHTS", "BIG"]
    assert [phone.said for phone in other.words[1].phones] == [None, None, "K", None]
    assert other.words[0].phones[0].score < true.words[0].phones[0].score - 15
    oranges = [result.words[-2] for result in (true, short, other)]
    assert [word.word for word in oranges] == ["ORANGE"] * 3
    assert [word.wrong for word in oranges] == pytest.approx([oranges[0].wrong] * 3, abs=0.05)
    assert [word.start for word in oranges] == pytest.approx([oranges[0].start] * 3, abs=0.05)


def test_a_misplaced_stress_has_its_cue(recognizer, speech):
    word = recognizer.assess(speech / "0930.wav", OTHER_SENTENCE.replace("HIMSELF", "^HIMSELF")).words[-1]
    assert (word.error, word.heard) == ("stress", 1)
    assert word.cue in ("length", "loudness", "pitch")


def test_a_pause_is_expected_only_at_punctuation(recognizer, speech):
    samples = np.concatenate([samples_of(speech / "0880.wav"), np.zeros(8000, "f4"), samples_of(speech / "0930.wav")])
    for joint, is_expected in ((". ", True), (" ", False)):
        (pause,) = recognizer.assess(samples, SENTENCE + joint + OTHER_SENTENCE).rhythm.pauses
        assert pause.start < 3 < pause.end
        assert pause.expected == is_expected


def test_slower_speech_has_a_lower_rate_and_longer_predictions(recognizer, speech):
    samples = samples_of(speech / "0880.wav")
    usual, slow = (recognizer.assess(samples, SENTENCE, sample_rate=rate) for rate in (16_000, 14_000))
    assert slow.rhythm.rate / usual.rhythm.rate == pytest.approx(14 / 16, rel=0.05)
    for result in (usual, slow):
        lengths = np.array([(one.predicted, one.end - one.start) for word in result.words for one in word.syllables])
        assert lengths[:, 0].sum() == pytest.approx(lengths[:, 1].sum())
        assert np.corrcoef(lengths.T)[0, 1] > 0.7


@pytest.mark.parametrize("kind", ["silence", "noise", "another sentence", "another language"])
def test_nothing_gets_no_score(kind, recognizer, speech, tmp_path):
    """The other language is synthetic."""
    audio = {
        "silence": lambda: np.zeros(32_000, "f4"),
        "noise": lambda: np.random.default_rng(0).normal(0, 0.1, 32_000).astype("f4"),
        "another sentence": lambda: speech / "0880.wav",
        "another language": lambda: synthesise("Morgen fahren wir zusammen nach Zürich", tmp_path / "de.wav", "de"),
    }[kind]()
    result = recognizer.assess(audio, OTHER_SENTENCE)
    assert result.scores.completeness == result.scores.total == 0
    assert ("not this text" if "another" in kind else "no speech") in result.warnings[-1]


def test_every_format_shows_the_scores(run, speech, tmp_path):
    audio = shutil.copy(speech / "0930.wav", tmp_path / "=SUM(A1).wav")
    text = OTHER_SENTENCE.replace("MADE", "MOOD QUITE")
    formats = (flag for name in ("csv", "table", "textgrid", "json") for flag in ("--format", name))
    assert run("assess", audio, "--text", text, *formats, "-o", tmp_path / "out")[0] == 0
    words = json.loads((tmp_path / "out/results.jsonl").read_text())["words"]
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out/scores.csv").read_text())))
    assert [(row["word"], row["error"]) for row in rows] == [(word["word"], word.get("error", "")) for word in words]
    assert [float(row["score"]) for row in rows] == pytest.approx([word["score"] for word in words], abs=0.1)
    assert (rows[5]["id"], rows[5]["faults"]) == ("'=SUM(A1)", "UW>EY")
    tiers = parse_textgrid(next((tmp_path / "out").glob("*.TextGrid")).read_text(), "grid")
    for shown in (
        " ".join(one.text for tier in tiers.values() for one in tier),
        (tmp_path / "out/table.txt").read_text(),
    ):
        assert "mispronounced" in shown
        assert "UW>EY" in shown


def test_two_jobs_give_what_one_gives(run, speech):
    one, two = (json_lines(run("assess", speech, "--jobs", jobs)[1]) for jobs in (1, 2))
    assert [result["text"] for result in one] == [result["text"] for result in two]
    assert len(one) == 5
    for own, other in zip(one, two, strict=True):
        assert own["scores"] == pytest.approx(other["scores"], abs=0.5)


def test_it_needs_no_torch_and_no_download(speech):
    script = f"""
import sys
sys.modules["torch"] = sys.modules["huggingface_hub"] = None
from stressasr.cli.main import main
sys.exit(main(["assess", {str(speech / "0880.wav")!r}, "--model", "best"]))"""
    assert "warnings" not in json.loads(subprocess.check_output([sys.executable, "-c", script]))


def test_a_model_without_a_scorer_says_so():
    result = Recognizer.load(STORED / "network").assess(say(["SA", "ME"], np.random.default_rng(0))[0], "sa me")
    assert "from its posteriors" in result.warnings[0]
    assert result.scores.accuracy > 70


def test_tune_teaches_a_model_the_ratings(run, speech, tmp_path, recognizer):
    model = shutil.copytree(PACKAGE / "models/small", tmp_path / "model")
    ratings = {}
    for path in speech.glob("*.wav"):
        words = recognizer.align(path, None).words
        rated = [{"text": one.word, "phones": [phone.phone for phone in one.phones]} for one in words]
        rated = [one | {"phones-accuracy": [2] * len(one["phones"]), "accuracy": 10, "stress": 10} for one in rated]
        ratings[path.stem] = {"accuracy": 10, "fluency": 1, "prosodic": 10, "total": 10, "words": rated}
    assert run("tune", speech, "--model", model, "--ratings", write(tmp_path / "r.json", json.dumps(ratings)))[0] == 0
    scores = Recognizer.load(model).assess(speech / "0880.wav", None).scores
    assert scores.fluency < 40 < scores.accuracy
