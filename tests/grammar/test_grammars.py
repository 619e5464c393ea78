import itertools
import math
import random
import re
from pathlib import Path

import pynini
import pytest

from stressasr import StressAsrError
from stressasr.grammar.jsgf import parse_jsgf
from stressasr.grammar.tags import without_tags
from stressasr.grammar.word_list import parse_word_list
from stressasr.graph.grammar_files import parse_grammar
from tests.helpers import SAMPLES, sentence_cost


def spell(text):
    return text.upper().split()


def cost(grammar, text):
    return sentence_cost(grammar, spell(text))


def test_jsgf_weights_options_repeats_and_references():
    g = without_tags(parse_jsgf((SAMPLES / "order.jsgf").read_text(encoding="utf-8"), "g", spell))
    assert cost(g, "bring café") == pytest.approx(-math.log(3 / 4 / 3))
    assert cost(g, "please hand me cake cake and café") == pytest.approx(-math.log(1 / 4 / 3 / 3))
    assert [cost(g, text) for text in ("bring", "bring tea", "hand café")] == [math.inf] * 3


def random_expression(rng, depth):
    """The same language in JSGF and as a regular expression."""
    if not depth:
        return (word := rng.choice("ab")), word
    (left, x), (right, y) = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"({left} | {right})", f"(?:{x}|{y})"),
            (f"({left} {right})", f"(?:{x}{y})"),
            (f"[{left}] {right}", f"(?:{x})?{y}"),
            (f"({left})*", f"(?:{x})*"),
            (f"({left})+ {right}", f"(?:{x})+{y}"),
        ]
    )


@pytest.mark.parametrize("seed", range(30))
def test_jsgf_accepts_what_the_regular_expression_does(seed):
    jsgf, pattern = random_expression(random.Random(seed), 5)
    g = parse_jsgf(f"public <s> = {jsgf};", "g", spell)
    for letters in (p for length in range(5) for p in itertools.product("ab", repeat=length)):
        assert (cost(g, " ".join(letters)) < math.inf) == bool(re.fullmatch(pattern, "".join(letters)))


def test_a_rule_may_end_in_itself():
    g = parse_jsgf("public <s> = <list> stop; <list> = go [and <list>];", "g", spell)
    assert cost(g, "go and go and go stop") == 0
    assert cost(g, "go and stop") == math.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <s> = a\n<t> = b;", "g:2: expected `;`"),
        ("public <s> =\n\n<missing>;", "g:3: <missing> is not defined"),
        ("public <s> = <s> a | b;", "only at its end"),
        ("<s> = a;", "no public rule"),
        ("public <s> = (a | );", "expected a word"),
        ("import <other.*>;", "needs the grammar other"),
        ("public <s> = " + "(" * 9999 + "a" + ")" * 9999 + ";", "limit of 200"),
        ("public <r0> = a;" + "".join(f"public <r{n + 1}> = <r{n}> <r{n}>;" for n in range(60)), "limit of 1,000,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_jsgf_grammar_names_its_line_and_fault(text, message):
    with pytest.raises(StressAsrError, match=message):
        parse_jsgf(text, "g", spell)


@pytest.mark.parametrize("saved_as", ["iso8859-5", "utf-8"])
def test_jsgf_is_read_in_the_encoding_that_its_header_names(saved_as, tmp_path):
    content = "#JSGF V1.0 ISO8859-5 ru; public <a> = да;".encode(saved_as)
    assert parse_grammar(content, tmp_path / "a.jsgf", None, str.split).used_words() == ["да"]


@pytest.mark.parametrize("text", ["yes\nno\n\nYES\n", "# answers\nyes no", "<eps> 0\nyes 1\nno 2\n#0 3\n"])
def test_a_word_list_is_a_loop(text):
    g = parse_word_list(text, "words", spell)
    assert g.words == ["YES", "NO"]
    assert cost(g, "no no yes") == pytest.approx(3 * math.log(2))


@pytest.mark.parametrize("form", ["acceptor", "transducer", "numbers", "binary", "binary with symbols"])
def test_openfst_grammars_in_each_form(form):
    table = pynini.SymbolTable()
    for word in ("<eps>", "yes", "no"):
        table.add_symbol(word)
    fst = (pynini.accep("yes", 0.5, token_type=table) | pynini.accep("no yes", token_type=table)).optimize()
    content = {
        "acceptor": b"0 1 yes 0.5\n0 2 no\n2 1 yes\n1\n",
        "transducer": b"3 1 yes yes 0.5\n3 2 no no\n2 4 #0 <eps>\n4 1 yes yes\n1\n",
        "numbers": fst.print().encode(),
        "binary": fst.write_to_string(),
        "binary with symbols": fst.copy().set_output_symbols(table).write_to_string(),
    }[form]
    g = parse_grammar(content, Path("G"), b"<eps> 0\nyes 1\nno 2\n" if form in ("numbers", "binary") else None, spell)
    assert [cost(g, text) for text in ("yes", "no yes", "no")] == pytest.approx([0.5, 0, math.inf])


def test_a_binary_fst_that_is_cut_short_or_has_no_words_is_refused():
    content = pynini.accep("abc").write_to_string()
    for given, message in ((content[:-9], "cut short"), (content, "words.txt")):
        with pytest.raises(StressAsrError, match=message):
            parse_grammar(given, Path("G"), None, spell)
