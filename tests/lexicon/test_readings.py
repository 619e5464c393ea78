import pytest

from stressasr import StressAsrError
from stressasr.lexicon.language import load_language, parse_language
from stressasr.lexicon.letters import marked_syllable, phone_in, syllable_starts
from stressasr.lexicon.normalise import normalise
from stressasr.lexicon.readings import MOST_READINGS, Reader
from tests.helpers import SAMPLES

KNOWN = {"EXAMPLE", "COM", "NASA", "THE"}


def readings(text, language, index=0):
    return [" ".join(reading).lower() for reading in list(Reader(language, KNOWN).tokens(text))[index].readings]


@pytest.mark.parametrize(
    ("text", "index", "usual"),
    [
        ("137", 0, "one hundred and thirty seven|a hundred thirty seven|one three seven|one thirty seven"),
        ("1905,", 0, "nineteen oh five|one nine zero five|one thousand nine hundred five"),
        ("1500", 0, "fifteen hundred|one thousand five hundred"),
        ("(10:00)", 0, "ten|ten o'clock"),
        ("14:45", 0, "fourteen forty five|two forty five"),
        ("9:45pm", 0, "nine forty five p m|quarter to ten"),
        ("7:05", 0, "seven oh five|five past seven"),
        ("March 20, 1970", 1, "twentieth|the twentieth|twenty"),
        ("1 May", 0, "the first of|first"),
        ("3/4/2021", 0, "march fourth twenty twenty one|the third of april two thousand and twenty one"),
        ("$5 million.", 0, "five million dollars|five million"),
        ("£2.5bn", 0, "two point five billion pounds"),
        ("$3.50", 0, "three fifty|three dollars and fifty cents"),
        ("1/2", 0, "a half|one half|half|one over two"),
        ("2 3/4", 1, "and three quarters"),
        ("0.05", 0, "zero point zero five|point oh five|oh point oh five"),
        ("10-12", 0, "ten to twelve"),
        ("(555) 012-3456", 0, "five five five oh one two three four five six"),
        ("CQQF", 0, "c q q f"),
        ("B52", 0, "b fifty two|b five two"),
        ("St. Paul", 0, "saint|street"),
        ("e.g.,", 0, "for example"),
        ("5kg", 0, "five kilograms"),
        ("Henry VIII", 1, "the eighth"),
        ("www.example.com/a.", 0, "w w w dot example dot com slash a|example dot com slash a"),
        ("ann@example.com", 0, "ann at example dot com"),
    ],
)
def test_the_usual_readings_are_among_them(text, index, usual, english):
    assert set(usual.split("|")) <= set(readings(text, english, index))


def test_plain_words_have_one_reading(english):
    tokens = list(Reader(english, KNOWN).tokens("No, I sat in the sun, with a well-known man."))
    assert [len(token.readings) for token in tokens] == [1] * 10


def test_the_first_reading_is_the_normalised_text(english):
    text = (SAMPLES / "interview-numbers.txt").read_text("utf-8").replace("^", "") + " aa.bb.cc.dd.ee.ff.gg.hh.com"
    tokens = list(Reader(english, KNOWN).tokens(text))
    assert [word for token in tokens for word in token.readings[0]] == normalise(text, english, KNOWN)
    assert all(text.startswith(token.written, token.start) for token in tokens)
    assert max(len(token.readings) for token in tokens) == MOST_READINGS


def test_a_pack_brings_its_own_rules():
    source = load_language("nl").source
    rule = "[[readings.rules]]\nmatch = '(?P<n>\\d+)u'\nsay = ['{n:%s} uur']\n"
    assert "negen uur" in readings("9u", parse_language(source + rule % "cardinal", "pack"))
    with pytest.raises(StressAsrError, match="no style or table `nothing`"):
        readings("9u", parse_language(source + rule % "nothing", "pack"))


@pytest.mark.parametrize(
    ("cut", "phones"),
    [
        ("RE-CORD", "R IH . K AO R D"),
        ("SOME-TIMES", "S AH M . T AY M Z"),
        ("PHO-TO-GRA-PHY", "F AH . T AA . G R AH . F IY"),
        ("DAUGH-TER", "D AO . T ER"),
        ("I-DE-A", "AY . D IY . AH"),
    ],
)
def test_letters_are_dealt_to_syllables_and_marks_find_theirs(cut, phones, english):
    word = cut.replace("-", "")
    syllables = [part.split() for part in phones.split(".")]
    starts = syllable_starts(word, syllables, english)
    assert [word[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)] == cut.split("-")
    assert [marked_syllable(word, start, syllables, english) for start in starts] == list(range(len(starts)))


def test_our_ipa_is_read_back_as_the_same_phones(english):
    for phone in english.phones:
        for stress in (0, 1):
            assert english.aliases[phone_in("ipa", phone, stress, english)] == phone
