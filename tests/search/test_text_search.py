"""The search over a text decoder's tokens, with toy decoders."""

import itertools
import math
import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.acoustic.protocol import Emissions
from stressasr.duration.automata import PARTS
from stressasr.lexicon.units import SILENCE
from stressasr.search.reading import SpokenWord
from stressasr.search.text import constrained, tasks
from stressasr.search.text.beam import BeamSettings
from stressasr.search.text.frame_scorer import FrameScorer
from stressasr.search.text.graph_constraint import GraphSettings
from stressasr.search.text.repeats import with_missing_repeats, without_surplus_repeats
from stressasr.search.text.word_graph import WordGraph
from tests.helpers import SENTENCE, samples_of, write
from tests.toys import ToyDecoder, reciting_decoder, scripted_decoder

WORDS = {"KA": "K AA1", "KAB": "K AE1 B", "BAK": "B AA1 K", "AB": "AE1 B", "ABKA": "AE1 B K AH0"}
PIECES = [" k", " K", " ka", " b", " a", " Ab", "a", "b", "ab", "k", "ka", "ak", " no", "<end>"]
FRAMES = 70
FRAMES_WEIGHT = 0.1
GRAPH_WEIGHT = 0.7


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


@pytest.fixture(scope="module")
def toy_words(tmp_path_factory):
    lexicon = "".join(f"{word} {phones}\n" for word, phones in WORDS.items())
    return Recognizer.load(lexicon=write(tmp_path_factory.mktemp("toy") / "lexicon", lexicon))


def random_grammar(random, path):
    """In OpenFst's text, with no cycle; and each sentence's least cost, by walking every path."""
    arcs = [(0, 1, "KA", 1.0), (1, 4, "AB", 1.0)]
    for _ in range(8):
        source = int(random.integers(4))
        word = random.choice([*WORDS, "<eps>"])
        arcs.append((source, int(random.integers(source + 1, 5)), word, round(random.uniform(0, 3), 2)))
    finals = {4: 0.0, 2: round(random.uniform(0, 2), 2)}
    lines = [f"{source} {target} {word} {word} {cost}" for source, target, word, cost in arcs]
    write(path, "\n".join(lines + [f"{state} {cost}" for state, cost in finals.items()]))
    costs = {}
    waiting = [(0, (), 0.0)]
    while waiting:
        state, words, so_far = waiting.pop()
        if state in finals:
            costs[words] = min(so_far + finals[state], costs.get(words, math.inf))
        for _, target, word, cost in (arc for arc in arcs if arc[0] == state):
            waiting.append((target, words + (word,) * (word != "<eps>"), so_far + cost))
    return costs


def random_decoder(seed):
    """Only the letters so far matter to it, so texts that differ in case or pieces alone have the same future."""

    @cache
    def after(letters):
        return np.log(np.random.default_rng([seed, zlib.crc32(letters.encode())]).dirichlet(np.ones(len(PIECES))))

    return ToyDecoder(PIECES, lambda text: after(text.lower()))


def best_spelling(decoder, done, rest):
    """The log-probability of the best way to cut the rest into pieces."""
    log_probs = decoder.log_probs_after(done)
    if not rest:
        return log_probs[-1]
    pieces = ((token, piece) for token, piece in enumerate(PIECES) if rest.startswith(piece.lower()))
    ways = (log_probs[token] + best_spelling(decoder, done + piece, rest[len(piece) :]) for token, piece in pieces)
    return max(ways, default=-math.inf)


def best_alignment(scores, words):
    """Viterbi's search through the words' parts, each of one frame or more, with any pause between words."""
    pause = scores[:, PARTS * SILENCE : PARTS * (SILENCE + 1)].max(1)
    states = [(pause, True)]
    for units in words:
        states += [(scores[:, PARTS * unit + part], False) for unit in units for part in range(PARTS)]
        states.append((pause, True))
    best = [0.0] + [-math.inf] * (len(states) - 1)
    for frame in range(len(scores)):
        earlier = [-math.inf, -math.inf, *best]
        may_skip = [False, *(is_pause for _, is_pause in states[:-1])]
        entered = [max(earlier[at + 1 : at + 3] + [earlier[at]] * skip) for at, skip in enumerate(may_skip)]
        best = [value + column[frame] for value, (column, _) in zip(entered, states, strict=True)]
    return max(best[-2:])


def units_of(recognizer, word):
    return recognizer.model.inventory.of(recognizer.lang.lexicon[word][0].syllables)


@pytest.mark.parametrize("seed", range(25))
def test_a_wide_beam_finds_what_brute_force_does(seed, toy_words, tmp_path, monkeypatch):
    random = np.random.default_rng(seed)
    costs = random_grammar(random, tmp_path / "g.txt")
    plan = toy_words._asked_for({"grammar": tmp_path / "g.txt"})[0].plan
    log_posteriors = np.log(random.dirichlet(np.ones(len(toy_words.model.acoustic.log_prior)), FRAMES)).astype("f4")
    log_posteriors[:, :PARTS] -= 3
    emissions = Emissions(FRAMES / 100, log_posteriors, log_posteriors, samples=np.zeros(160 * FRAMES))
    (first,) = plan.decoder.decode([emissions])
    decoder = random_decoder(seed)
    monkeypatch.setattr(constrained, "BEAM", BeamSettings(FRAMES_WEIGHT, 10_000, math.inf, math.inf, context=None))
    monkeypatch.setattr(constrained, "WORST_FRAME", math.inf)
    monkeypatch.setattr(
        constrained, "GRAPH", GraphSettings(GRAPH_WEIGHT, renormalising=0, tokens=1000, whole_tokens=False)
    )
    rescorer = constrained.ConstrainedRescorer(decoder, plan.graph, toy_words.lang, lambda: toy_words.loaded.aligner)
    (found,) = rescorer([first], [emissions])
    word_cost = toy_words.model.settings.word_cost
    states, walked = rescorer._walk([word.word for word in first.words], rescorer._words.start)
    bonus = walked[-1] / len(first.words)

    def score_of(words):
        spelt = best_spelling(decoder, "", "".join(f" {word.lower()}" for word in words))
        fit = best_alignment(first.scores, [units_of(toy_words, word) for word in words])
        return spelt + FRAMES_WEIGHT * fit - GRAPH_WEIGHT * (costs[words] + (word_cost - bonus) * len(words))

    assert score_of(tuple(word.word for word in found.words)) == pytest.approx(max(map(score_of, costs)), abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_graph_is_read_as_the_grammar_that_it_was_made_from(seed, toy_words, tmp_path):
    costs = random_grammar(np.random.default_rng(seed), tmp_path / "g.txt")
    graph = WordGraph(toy_words._asked_for({"grammar": tmp_path / "g.txt"})[0].plan.graph)
    for words in itertools.chain(*(itertools.product(WORDS, repeat=length) for length in range(5))):
        total, state = 0.0, graph.start
        for word in words:
            cost, state = graph.after(state, word) or (math.inf, state)
            total += cost - toy_words.model.settings.word_cost
        assert total + graph.final_cost(state) == pytest.approx(costs.get(words, math.inf), abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_the_frames_score_words_as_viterbis_search_does(seed):
    random = np.random.default_rng(seed)
    scores = random.normal(size=(40, 5 * PARTS)).astype("f4")
    words = [tuple(random.integers(1, 5, random.integers(1, 4)).tolist()) for _ in range(3)]
    scorer = FrameScorer(scores, [], lambda word: [word])
    expected = best_alignment(scores, words) - best_alignment(scores, [])
    assert scorer.after_any(scorer.start, [tuple(words)])[-1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_decoder_likes_the_result_is_a_sentence_of_the_grammar(seed, toy_words, clip, tmp_path):
    costs = random_grammar(np.random.default_rng(seed), tmp_path / "g.txt")
    recognizer = Recognizer(replace(toy_words.options, grammar=tmp_path / "g.txt"), text_decoder=random_decoder(seed))
    assert tuple(recognizer.decode(clip).text.split()) in costs


@pytest.mark.parametrize(
    ("written", "said"),
    [("Call 12, please.", "CALL TWELVE PLEASE"), ("call Dr. Lee", "CALL DOCTOR LEE"), ("Call-back!", "CALL BACK")],
)
def test_a_grammar_allows_case_punctuation_and_digits(written, said, clip, tmp_path):
    grammar = write(tmp_path / "g.jsgf", "public <s> = call (twelve | twenty | doctor lee | back | me) [please];")
    pieces = [" Call", " call", " 12", " Dr", " Lee", " please", " me", "back", *",.-!", "<end>"]

    def choices(text):
        return [piece for piece in pieces if f" {written}".startswith(text + piece)] or ["<end>"]

    result = Recognizer.load(grammar=grammar, text_decoder=scripted_decoder(pieces, choices)).decode(clip)
    assert (result.text, result.written) == (said, written)


def test_a_text_that_ends_in_fewer_tokens_does_not_prune_a_better_one(clip, tmp_path):
    grammar = write(tmp_path / "g.jsgf", "public <s> = he was not an ill (disposed | disclosed) young man;")
    pieces = [*(f" {word.lower()}" for word in SENTENCE.replace("DISPOSED", "DISCLOSED D").split()), *"ispoed", "<end>"]

    def log_probs_after(text):
        costs = {" disclosed": 1.5, "<end>": 0 if text.endswith("man") else 50}
        return np.array([-costs.get(piece, 0.0) for piece in pieces])

    decoder = ToyDecoder(pieces, log_probs_after)
    assert Recognizer.load(grammar=grammar, text_decoder=decoder).decode(clip).text == SENTENCE


def free_text(decoder, clip, **flags):
    return Recognizer.load(text_decoder=decoder).decode(clip, **flags)


def test_a_decoder_that_would_loop_is_ended_by_the_frames(clip):
    pieces = [f" {word.lower()}" for word in SENTENCE.split()] + ["<end>"]

    def choices(text):
        said = len(text.split())
        return [pieces[said]] if said < 8 else [pieces[6 + said % 2], "<end>"]

    assert free_text(scripted_decoder(pieces, choices), clip).text == SENTENCE


def test_where_the_decoder_is_unsure_the_frames_decide(clip):
    pieces = [*(f" {word.lower()}" for word in SENTENCE.split()), " elderly", "<end>"]

    def choices(text):
        said = len(text.split())
        return ["<end>"] if said == 8 else [" elderly"] * (said == 6) + [pieces[said]]

    assert free_text(scripted_decoder(pieces, choices), clip).text == SENTENCE


def test_a_bracket_is_never_written(clip):
    decoder = scripted_decoder([" [", " He", "<end>"], lambda text: ["<end>"] if text else [" [", " He"])
    assert "[" not in free_text(decoder, clip[:6000]).written


def test_a_decoder_that_never_ends_a_word_is_stopped(clip):
    decoder = scripted_decoder([" a", "a", "<end>"], lambda text: ["a" if text else " a"])
    assert len(free_text(decoder, clip).written) < 60
    assert decoder.steps < 70


def test_a_right_draft_spares_steps_and_changes_nothing(clip, monkeypatch):
    pieces = [*(f" {word.lower()}" for word in SENTENCE.split()), "<end>"]
    found = []
    for longest in (0, 4):
        monkeypatch.setattr(tasks, "_LONGEST_DRAFT", longest)
        decoder = scripted_decoder(pieces, lambda text: pieces[len(text.split()) :][:1])
        found.append((free_text(decoder, clip).to_dict(), decoder.steps))
    assert found[0][0] == found[1][0]
    assert found[0][1] == 8
    assert found[1][1] <= 3  # a draft ends at a pause, and the speaker makes a short one


def test_clips_share_their_steps(clip):
    pieces = [*(f" {word.lower()}" for word in SENTENCE.split()), "<end>"]
    decoder = scripted_decoder(pieces, lambda text: pieces[len(text.split()) :][:1])
    found = Recognizer.load(text_decoder=decoder).decode_all([clip] * 10)
    assert ([one.result.text for one in found], decoder.steps) == ([SENTENCE] * 10, 8)


def in_words(sentence):
    pieces = [*(f" {word}" for word in dict.fromkeys(sentence.split())), "<end>"]
    said = sentence.split()
    return scripted_decoder(pieces, lambda text: [f" {word}" for word in said[len(text.split()) :][:1]] or ["<end>"])


@pytest.mark.parametrize(
    ("written", "hotword", "expected"),
    [
        ("He was not an ill dispozd young man.", "DisPosed", "He was not an ill DisPosed young man."),
        ("He was not an ill dis posed young man.", "Disposed", "He was not an ill Disposed young man."),
        ("He was not an ill-disposed young man.", "ILL", "He was not an ILL-disposed young man."),
        ("He was not an ill disposed young man.", "Ill-Disposed", "He was not an Ill-Disposed young man."),
        ("He was not an ill disposed young man.", "Yung", "He was not an ill disposed young man."),
        ("He was not an ill disposed young man.", "he was", "He was not an ill disposed young man."),
    ],
)
def test_a_hotword_keeps_its_spelling_and_context_may_overrule_it(written, hotword, expected, clip):
    assert free_text(in_words(written), clip, hotwords=[hotword]).written == expected


def test_a_weight_lets_a_hotword_overrule_the_context(clip):
    decoder = in_words("He was not an ill disposed young man.")
    assert "Yung man" in free_text(decoder, clip, hotwords={"Yung": 5}).written


def test_a_stored_graph_keeps_the_spellings_of_its_hotwords(clip, few_words, tmp_path):
    Recognizer.load(words=few_words[1], hotwords=["DisPosed"]).save_graph(tmp_path / "graph")
    decoder = reciting_decoder("He was not an ill disposed young man.")
    assert "ill DisPosed young" in Recognizer.load(graph=tmp_path / "graph", text_decoder=decoder).decode(clip).written


@pytest.mark.parametrize(
    ("first_pass", "ends"), [("NOW NOW NOW", [40, 90, 140]), ("NOW NOW KNOW", None), ("NANO NANO NANO", None)]
)
def test_a_repeat_is_dropped_only_where_the_first_pass_has_counted(first_pass, ends, recognizer):
    def spoken(word, start, end):
        syllables = recognizer.lang.variants(word)[0].syllables
        units = np.array(recognizer.lang.inventory.of(syllables))
        return SpokenWord(word, syllables, units, np.linspace(start, end, len(units) + 1).astype(int))

    words = [spoken("NO", *span) for span in ((0, 25), (25, 40), (50, 90), (100, 140))]
    counted = [spoken(word, 50 * place, 50 * place + 40) for place, word in enumerate(first_pass.split())]
    assert [word.frames.stop for word in without_surplus_repeats(words, counted)] == (ends or [25, 40, 90, 140])


@pytest.mark.parametrize(("written", "expected"), [("NO NO", "NO NO NO NO"), ("NO", "NO"), ("NOW NOW", "NOW NOW")])
def test_a_repeat_is_added_only_where_the_decoder_repeats_that_word_too(written, expected, recognizer):
    def spoken(text):
        for place, word in enumerate(text.split()):
            syllables = recognizer.lang.variants(word)[0].syllables
            units = np.array(recognizer.lang.inventory.of(syllables))
            yield SpokenWord(word, syllables, units, 50 * place + 10 * np.arange(len(units) + 1))

    found = with_missing_repeats(list(spoken(written)), list(spoken("NO NO NO NO")))
    assert [word.word for word in found] == expected.split()
