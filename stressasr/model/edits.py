"""What joins a graph after it is compiled: the user's words, hotwords, and the members of slots."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.progress import listed, warn
from stressasr.grammar.phrases import Hotwords, Weighted, phrase_acceptor
from stressasr.graph import splice
from stressasr.graph.decoding import DecodingGraph
from stressasr.graph.graph import NO_WORD, Transducer
from stressasr.lexicon.additions import Additions
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.model.model import Model

# A word that the user adds is as likely as a common one, until so many are added that they must share.
_ADDED_PROBABILITY = 0.01
_ADDED_TOTAL = 0.1
_HOTWORD_REWARD = 3.0  # under a grammar, which already allows the phrase


def added_cost(count: int) -> float:
    """The grammar's cost of each of so many words and phrases that the user has added."""
    return -math.log(min(_ADDED_PROBABILITY, _ADDED_TOTAL / count))


def with_additions(graph: DecodingGraph, additions: Additions, model: Model) -> DecodingGraph:
    """The model's own n-grams may hold a word that the user cares about to be very rare. The user's own stand."""
    graph = _knowing(graph, Hotwords(dict.fromkeys(additions.spellings, 1.0), additions.spellings))
    if not (graph.origin.ngram and additions.phrases):
        return graph
    phrases = list(additions.phrases)
    if not graph.origin.own_ngrams:
        phrases = [words for words in phrases if len(words) > 1 or words[0] not in graph.lexicon]
    return _with_loop(graph, dict.fromkeys(phrases, 1.0), model.lang.with_words(additions.lexicon), model).merged()


def with_hotwords(graph: DecodingGraph, given: Hotwords, lang: Lang, model: Model) -> DecodingGraph:
    """N-grams take any phrase, as an overlay. A grammar or a word list gains no words, and favours those it has."""
    graph = _knowing(graph, given)
    hotwords = given.weights
    if graph.origin.ngram:
        return _with_loop(graph, hotwords, lang.with_words(graph.lexicon.subset(_words_in(hotwords))), model)
    labels = {word: label for label, word in enumerate(graph.words)}
    rewards = np.zeros(len(labels), np.float32)
    lacking = []
    for words, weight in hotwords.items():
        if all(word in labels for word in words):
            np.maximum.at(rewards, [labels[word] for word in words], _HOTWORD_REWARD * weight / len(words))
        else:
            lacking.append("_".join(words))
    if lacking:
        warn(f"the grammar does not allow these hotwords, so they change nothing: {listed(lacking, 20)}")
    origin = replace(graph.origin, inputs=graph.origin.inputs + repr(sorted(hotwords.items())))
    return DecodingGraph(splice.with_rewards(graph.lg, rewards), graph.words, graph.lexicon, origin)


def with_slots(graph: DecodingGraph, members: Mapping[str, Weighted], lang: Lang, model: Model) -> DecodingGraph:
    """`members` has the phrases of some of its open slots, all equally likely."""
    for name, phrases in members.items():
        if name not in graph.origin.open_slots:
            has = " ".join(graph.origin.open_slots) or "none"
            raise InputError(f"the graph has no open slot {name} (it has {has}); compile it with `--slot {name[1:]}`")
        lexicon = _lexicon_of(phrases, lang.with_words(graph.lexicon.subset(_words_in(phrases))), model)
        lexicon = model.forms_in_graph(lexicon, is_ngram=graph.origin.ngram)
        sayable = [words for words in phrases if all(word in lexicon for word in words)]
        if not sayable:
            raise InputError(f"the slot {name} has no member that can be pronounced; list one on each line")
        acceptor = phrase_acceptor(dict.fromkeys(sayable, math.log(len(sayable))), loop=False)
        part, words = _relabelled(model.topology.compiled(acceptor, lexicon), graph.words)
        origin = replace(
            graph.origin,
            open_slots=[other for other in graph.origin.open_slots if other != name],
            filled_slots=graph.origin.filled_slots | {name: list(map(" ".join, sayable))},
        )
        lg = splice.with_slot_filled(graph.lg, graph.words.index(name), part)
        graph = DecodingGraph(lg, words, graph.lexicon.overridden_by(lexicon), origin)
    return graph


def _knowing(graph: DecodingGraph, phrases: Hotwords) -> DecodingGraph:
    """It keeps their weights and spellings, for a text decoder."""
    rows = [[list(words), weight, spelling] for words, weight, spelling in phrases.rows]
    return replace(graph, origin=replace(graph.origin, phrases=graph.origin.phrases + rows)) if rows else graph


def _with_loop(graph: DecodingGraph, phrases: Weighted, lang: Lang, model: Model) -> DecodingGraph:
    """Hang a loop of the phrases on the node that every history backs off to. A weight divides a phrase's cost."""
    lexicon = _lexicon_of(phrases, lang, model)
    sayable = [words for words in phrases if all(word in lexicon for word in words)]
    if not sayable:
        return graph
    costs = {words: added_cost(len(sayable)) / phrases[words] for words in sayable}
    loop, words = _relabelled(model.topology.compiled(phrase_acceptor(costs, loop=True), lexicon), graph.words)
    added = [*(graph.origin.added or ()), *([list(phrase), cost] for phrase, cost in costs.items())]
    lg = splice.with_loop(graph.lg, splice.root_of(graph.lg), loop)
    return DecodingGraph(lg, words, graph.lexicon.overridden_by(lexicon), replace(graph.origin, added=added))


def _words_in(phrases: Weighted) -> list[str]:
    return sorted({word for words in phrases for word in words})


def _lexicon_of(phrases: Weighted, lang: Lang, model: Model) -> Lexicon:
    return model.topology.lexicon_for(lang, _words_in(phrases))


def _relabelled(part: DecodingGraph, words: list[str]) -> tuple[Transducer, list[str]]:
    """The part with labels for these words, which gain those that they lack."""
    wanted = set(part.words)
    ids = {word: index for index, word in enumerate(words) if word in wanted}
    lacking = [word for word in part.words if word not in ids]
    ids |= {word: index for index, word in enumerate(lacking, len(words))}
    labels = np.array([*(ids[word] for word in part.words), NO_WORD])
    fst = part.lg.transducer()
    return replace(fst, word=labels[fst.word]), [*words, *lacking]
