import json

import numpy as np
import pytest
import soundfile

from stressasr import Recognizer
from tests.helpers import SENTENCE, synthesise, write

OTHER = "THE QUICK BROWN FOX JUMPED OVER SEVERAL LAZY DOGS YESTERDAY"


@pytest.fixture(scope="module")
def sentences(speech):
    paths = sorted(speech.glob("*.wav"))
    return [soundfile.read(path)[0] for path in paths], [path.with_suffix(".txt").read_text() for path in paths]


def test_ordinary_text_is_aligned_and_a_new_word_is_listed_once(run, speech):
    text = "He was not an “ill-dispozed” young man…"
    status, out, err = run("align", speech / "0880.wav", speech / "0930.wav", "--text", text, "--format", "ctm")
    rows = [line.split() for line in out.splitlines() if line.startswith("0880")]
    assert status == 0
    assert err.count("G2P: DISPOZED") == 1
    assert " ".join(row[4] for row in rows) == SENTENCE.replace("DISPOSED", "DISPOZED")
    assert "0930" in err
    assert "0880" not in err


@pytest.mark.parametrize("place", [0, 2, 5])
def test_a_sentence_too_many_is_flagged_with_its_place(place, recognizer, sentences):
    audio, texts = sentences
    right = recognizer.align(np.concatenate(audio), " ".join(texts))
    result = recognizer.align(np.concatenate(audio), " ".join([*texts[:place], OTHER, *texts[place:]]))
    (found,) = result.mismatches
    assert not right.mismatches
    assert result.text == right.text
    assert (found.kind, found.text, found.position) == ("not_in_audio", OTHER, len(" ".join(texts[:place]).split()))
    assert found.start == pytest.approx(sum(map(len, audio[:place])) / 16_000, abs=0.6)
    assert [word.start for word in result.words] == pytest.approx([word.start for word in right.words], abs=0.02)


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_sentence_too_few_is_flagged_with_its_place(place, recognizer, sentences):
    audio, texts = sentences
    text = " ".join(texts[:place] + texts[place + 1 :])
    result = recognizer.align(np.concatenate(audio), text)
    (found,) = result.mismatches
    edges = np.cumsum([0, *map(len, audio)])[place : place + 2] / 16_000
    assert result.text.split() == text.upper().split()
    assert found.kind == "not_in_transcript"
    assert [found.start, found.end] == pytest.approx(edges, abs=0.6)


def test_a_wider_beam_gets_past_pages_that_were_not_read(recognizer, sentences):
    audio, texts = sentences
    result = recognizer.align(np.concatenate(audio), " ".join([texts[0], *[OTHER] * 80, *texts[1:]]))
    assert result.text.split() == " ".join(texts).upper().split()


def test_a_wrong_word_has_the_lowest_confidence(recognizer, speech):
    words = recognizer.align(speech / "0880.wav", SENTENCE.replace("YOUNG", "OLD")).words
    confidences = {word.word: word.confidence for word in words}
    assert confidences.pop("OLD", 0) < 0.5 < np.median(list(confidences.values()))


def test_a_word_in_another_script_is_flagged_and_the_rest_aligned(recognizer, speech):
    result = recognizer.align(speech / "0880.wav", SENTENCE.replace("YOUNG", "若い"))
    assert result.text == SENTENCE.replace("YOUNG ", "")
    assert result.mismatches[0].text == "若い"


def test_a_file_with_no_transcript_fails_alone(run, speech, tmp_path):
    soundfile.write(tmp_path / "mute.wav", np.zeros(8000), 16_000)
    status, _, err = run("align", speech, tmp_path, "--format", "textgrid", "-o", tmp_path / "out")
    assert status == 1
    assert "mute.wav): no transcript" in err
    assert len(list(tmp_path.glob("out/*.TextGrid"))) == 5


def test_heard_comes_from_the_audio_and_not_from_the_lexicon(run, speech, tmp_path):
    wrong_lexicon = write(tmp_path / "lexicon", "DISPOSED D IH1 S P OW0 Z D")
    right, wrong = (
        json.loads(run("stress", speech / "0880.wav", *flags)[1])["words"]
        for flags in ([], ["--lexicon", wrong_lexicon])
    )
    assert [(words[5]["expected"], words[5]["heard"]) for words in (right, wrong)] == [([1], 1), ([0], 1)]
    assert right[5]["wrong"] < 0.2
    assert wrong[5]["wrong"] > 0.8
    assert "heard" not in right[0]


# In eSpeak's phonemes: the noun, and the verb.
PAIRS = {
    "RECORD": ("r'Ek3d", "rIk'o@d"),
    "OBJECT": ("'0bdZEkt", "@bdZ'Ekt"),
    "SUBJECT": ("s'VbdZEkt", "s@bdZ'Ekt"),
    "PERMIT": ("p'3:mIt", "p3m'It"),
    "CONDUCT": ("k'0ndVkt", "k@nd'Vkt"),
    "PRESENT": ("pr'Ez@nt", "prIz'Ent"),
    "INSULT": ("'InsVlt", "Ins'Vlt"),
    "CONFLICT": ("k'0nflIkt", "k@nfl'Ikt"),
    "INCREASE": ("'Inkri:s", "Inkr'i:s"),
    "SUSPECT": ("s'VspEkt", "s@sp'Ekt"),
}


def test_heard_follows_the_audio_in_synthetic_noun_and_verb_pairs(tmp_path):
    recognizer, right = Recognizer.load(), []
    for word, forms in PAIRS.items():
        for stressed, phonemes in enumerate(forms):
            audio = synthesise(f"Please say [[{phonemes}]] again.", tmp_path / "pair.wav")
            found = [w for w in recognizer.stress(audio, f"Please say {word} again.").words if w.word == word]
            right.append(bool(found) and found[0].heard == stressed)
    assert min(sum(right[0::2]), sum(right[1::2])) >= 8
    assert sum(right) >= 18
