"""The diagnosing graph, on emissions that are made from known phones."""

import numpy as np
import pytest

from stressasr.acoustic.protocol import Emissions
from stressasr.duration.automata import PARTS
from stressasr.search.diagnosis.graph import NO_PHONE, Costs, DiagnosingGraphs
from stressasr.search.diagnosis.phones import PhoneSearch


@pytest.fixture(scope="module")
def read(recognizer):
    inventory = recognizer.model.inventory
    columns = PARTS * len(inventory)
    search = PhoneSearch(inventory, np.full(columns, -np.log(columns), "f4"))

    def read(said, text, costs=None):
        """For each word that was attempted, what was heard; and the words that added speech comes before."""
        phones = [unit.phone for unit in inventory.units]
        units = np.array([0, *map(phones.index, said.split()), 0])
        path = (PARTS * units[:, None] + np.arange(PARTS)).repeat(4)
        log_posteriors = np.where(np.arange(columns) == path[:, None], 0, -25).astype("f4")
        scores = search.scores(Emissions(len(path) / 100, log_posteriors, log_posteriors))
        reading = DiagnosingGraphs(search, costs).read(
            [recognizer.lang.variants(word) for word in text.split()], scores
        )
        heard = {}
        for attempt in reading.attempts:
            pairs = [] if attempt.said is None else np.column_stack([attempt.said, attempt.added]).ravel()
            heard[attempt.word] = " ".join(search.names[phone] for phone in pairs if phone != NO_PHONE) or "other"
        return heard, [word for word, _ in reading.additions]

    return read


@pytest.mark.parametrize(
    ("said", "heard", "added"),
    [
        ("B IH G SH IH P S T AA P S", ["B IH G", "SH IH P", "S T AA P S"], []),
        ("B IH G SH IY P S T AA P S", ["B IH G", "SH IY P", "S T AA P S"], []),
        ("B IH G SH IH P S T AA P", ["B IH G", "SH IH P", "S T AA P"], []),
        ("B IH G S T AA P S", ["B IH G", None, "S T AA P S"], []),
        ("B IH G Y EH L OW SH IH P S T AA P S", ["B IH G", "SH IH P", "S T AA P S"], [1]),
        ("B IH G AY OW S T AA P S", ["B IH G", "other", "S T AA P S"], []),
    ],
)
def test_a_fault_stays_in_its_place(said, heard, added, read):
    assert read(said, "BIG SHIP STOPS") == ({place: one for place, one in enumerate(heard) if one}, added)


def test_an_added_vowel_joins_its_word_where_that_costs_less_than_an_added_word(read):
    assert read("B IH G AH SH IH P", "BIG SHIP", Costs(added_vowel=3)) == ({0: "B IH G AH", 1: "SH IH P"}, [])
    assert read("B IH G AH SH IH P", "BIG SHIP", Costs(added_vowel=7)) == ({0: "B IH G", 1: "SH IH P"}, [1])


@pytest.mark.parametrize("said", ["IY DH ER", "AY DH ER"])
def test_any_variant_is_right(said, read):
    assert read(said, "EITHER") == ({0: said}, [])


@pytest.mark.parametrize("seed", range(10))
def test_one_changed_vowel_in_any_text_is_found(seed, read, recognizer):
    random = np.random.default_rng(seed)
    words = random.choice(["PUPIL", "MENDS", "BLACK", "SHIRT", "TEACHER", "GLOVES", "CROWD"], 4, replace=False)
    phones = [[p for one in recognizer.lang.variants(word)[0].syllables for p in one.phones] for word in words]
    own = phones[random.integers(4)]
    own[next(place for place, phone in enumerate(own) if phone in recognizer.lang.language.vowel_set)] = "OY"
    said = list(map(" ".join, phones))
    assert read(" ".join(said), " ".join(words)) == (dict(enumerate(said)), [])


@pytest.mark.parametrize("seed", range(20))
def test_omissions_are_those_of_an_unpruned_search(seed, read, recognizer, monkeypatch):
    random = np.random.default_rng(seed)
    words = random.choice(["NEVER", "SHIP", "LIFE", "BIG"], 10)
    phones = [p for word in words for one in recognizer.lang.variants(word)[0].syllables for p in one.phones]
    phones[: len(phones) // 2] = random.choice(["OY", "UW", "ZH", "CH"], len(phones) // 2)
    heard, _ = read(" ".join(phones), " ".join(words))
    monkeypatch.setattr("stressasr.search.diagnosis.phones._PRUNING", ((1e9, 20_000),) * 2)
    assert heard.keys() == read(" ".join(phones), " ".join(words))[0].keys()
