"""An analysis and a text decoder from outside the package."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from stressasr import InputError, Phone, Recognizer
from stressasr.acoustic.protocol import Wanted
from tests.helpers import SENTENCE, json_lines, samples_of, write, write_call
from tests.toys import reciting_decoder, scripted_decoder

PIECES = [" He", " was", " knot", " an", " ill", " dis", "posed", " young", " man", ".", "<end>"]


@dataclass
class LoudPhone(Phone):
    loudness: float = 0.0


class Loudness:
    wanted = Wanted(timing=True)

    def __init__(self):
        self.passages = []

    def __call__(self, passage):
        self.passages.append(passage)
        for syllable in (syllable for word in passage.words for syllable in word.syllables):
            syllable.phones = [self._measured(phone, passage.emissions) for phone in syllable.phones]
        return passage

    def _measured(self, phone, emissions):
        frames = emissions.loudness[round(100 * phone.start) : round(100 * phone.end)]
        return LoudPhone(phone.phone, phone.start, phone.end, float(frames.mean()))


def next_piece(text):
    return [piece for count, piece in enumerate(PIECES) if "".join(PIECES[:count]) == text]


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


def streamed(recognizer, samples):
    stream = recognizer.stream()
    return stream.feed(samples) + stream.finish()


@pytest.mark.parametrize("how", ["decode", "align", "stress", "stream"])
def test_an_own_analysis_adds_a_field_to_each_phone(how, clip):
    recognizer = Recognizer.load(analyses=[Loudness()], phones="ipa")
    if how == "stream":
        words = streamed(recognizer, clip)
    else:
        words = getattr(recognizer, how)(clip, *[SENTENCE] * (how != "decode")).words
    loudness = {phone.phone: phone.loudness for word in words for phone in word.phones}
    assert loudness["æ"] > loudness["p"]


def test_an_analysis_sees_the_lexicons_symbols_after_confidence_and_stress(recognizer, clip):
    analysis = Loudness()
    Recognizer.load(analyses=[analysis], phones="ipa").stress(clip, SENTENCE)
    seen = analysis.passages[0].words
    assert [phone.phone for phone in seen[0].phones] == ["HH", "IY"]
    usual = recognizer.stress(clip, SENTENCE).words
    assert [(word.confidence, word.wrong) for word in seen] == [(word.confidence, word.wrong) for word in usual]


def test_a_passage_knows_its_start_and_its_speaker_and_the_field_moves_with_it(recognizer, clip, tmp_path):
    table = write(tmp_path / "a.csv", f"start,end,speaker,text\n5,{5 + len(clip) / 16_000},Ann,{SENTENCE}\n")
    analysis = Loudness()
    late = recognizer.align(np.pad(clip, (5 * 16_000, 0)), table, analyses=[analysis]).words
    (passage,) = analysis.passages
    assert (passage.speaker, passage.start > 3) == ("Ann", True)
    own = passage.words[0].phones[0]
    assert late[0].phones[0] == replace(own, start=own.start + passage.start, end=own.end + passage.start)


def test_each_channel_of_a_call_is_a_speaker_to_the_analysis(speech, tmp_path):
    analysis = Loudness()
    write_call(speech, tmp_path / "call.wav")
    Recognizer.load(analyses=[analysis]).decode(tmp_path / "call.wav", channel="each")
    assert {passage.speaker for passage in analysis.passages} == {"0", "1"}


def test_stored_scores_are_not_passed_off_as_the_timing_head(recognizer, clip):
    with pytest.raises(InputError, match="only the search head"):
        Recognizer.load(analyses=[Loudness()]).decode_scores(recognizer.scores(clip))


def test_an_own_text_decoder_writes_the_words_and_the_aligner_times_them(recognizer, clip):
    words = Recognizer.load(text_decoder=scripted_decoder(PIECES, next_piece)).decode(clip).words
    assert " ".join(word.written for word in words) == "He was knot an ill disposed young man."
    aligned = recognizer.align(clip, SENTENCE).words
    assert [word.start for word in words] == pytest.approx([word.start for word in aligned], abs=0.03)


def test_an_own_text_decoder_chooses_within_a_grammar(clip, tmp_path):
    grammar = write(tmp_path / "g.jsgf", "public <s> = he was (/3/ not | /1/ knot) an ill disposed young man;")
    decoder = reciting_decoder("He was knot an ill disposed young man.")
    assert Recognizer.load(grammar=grammar).decode(clip).text == SENTENCE
    assert Recognizer.load(grammar=grammar, text_decoder=decoder).decode(clip).words[2].word == "KNOT"


def test_analyse_reads_a_tier_as_align_does(run, speech, tmp_path):
    (tmp_path / "a.wav").write_bytes((speech / "0880.wav").read_bytes())
    write(tmp_path / "a.cha", f"@Begin\n*CHI:\t{SENTENCE.lower()} .\n*MOT:\tunrelated words about elephants .\n@End\n")
    assert len(json_lines(run("align", tmp_path, "--tier", "CHI")[1])[0]["words"]) == 8
    assert run("analyse", tmp_path, "--tier", "CHI")[:2] == run("analyse", speech / "0880.wav")[:2]
