"""The rules of a JSGF grammar that a sentence passes through."""

import numpy as np
import pytest

from stressasr.grammar.jsgf import parse_jsgf
from stressasr.grammar.tags import Tagger, stored_form


def meaning(rules, sentence, slots=None):
    grammar = parse_jsgf(rules, "g", str.split, slots or (), marks_rules=True)
    return Tagger(stored_form(grammar), slots or {}).meaning_of(sentence.split())


@pytest.mark.parametrize(
    ("rules", "sentence", "slots"),
    [
        ("public <s> = a [<x>] <y>; <x> = b; <y> = [c] <NULL>;", "a", {"s": "a"}),
        ("public <s> = <d>+ z; <d> = a | b;", "a b a z", {"s": "a b a z", "d": "a b a"}),
        ("public <s> = z <n>; <n> = a [<n>];", "z a a", {"s": "z a a", "n": "a a"}),
        ("public <s> = <p> z; <p> = a [<q>]; <q> = b [<p>];", "a b a z", {"s": "a b a z", "p": "a b a", "q": "b"}),
        ("public <s> = a b;", "a", {}),
    ],
)
def test_each_rule_has_the_words_of_all_its_passes(rules, sentence, slots):
    assert meaning(rules, sentence) == (None, slots)


def test_a_rule_that_a_list_fills_is_a_slot_too():
    found = meaning("public <s> = call {dial} <name>;", "call jo ann", {"$NAME": ["jo ann", "jo"]})
    assert found == (["dial"], {"s": "call jo ann", "name": "jo ann"})


@pytest.mark.parametrize("seed", range(30))
def test_a_random_derivation_is_found_again(seed):
    """No two alternatives share a first word, so a sentence has one parse."""
    random = np.random.default_rng(seed)
    rules = {
        rule: [
            [f"w{rule}{way}", *random.integers(rule + 1, 6, random.integers(3) * (rule < 5)).tolist()] for way in "ab"
        ]
        if rule < 5
        else [["end"]]
        for rule in range(6)
    }
    said = {}

    def derived(rule):
        first, *inner = rules[rule][random.integers(len(rules[rule]))]
        words = [first, *(word for other in inner for word in derived(other))]
        said.setdefault(f"r{rule}", []).extend(words)
        return words

    bodies = (
        " | ".join(" ".join([first, *(f"<r{one}>" for one in inner)]) for first, *inner in ways)
        for ways in rules.values()
    )
    text = "public " + "\n".join(f"<r{rule}> = {body};" for rule, body in enumerate(bodies))
    assert meaning(text, " ".join(derived(0))).slots == {name: " ".join(words) for name, words in said.items()}
