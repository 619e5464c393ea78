"""A JSGF grammar, written out as one automaton. Any public rule of its first file may be spoken."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

from stressasr.common.errors import InputError
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.jsgf_imports import Grammars, RuleId
from stressasr.grammar.jsgf_syntax import MAX_DEPTH, Node, RuleFile
from stressasr.grammar.symbols import is_class, slot_symbol
from stressasr.grammar.tags import ENTRY, EXIT, TAG
from stressasr.grammar.word_list import WordsOf

MAX_ARCS = 1_000_000
_MARKED_GROWTH = 3  # the most by which marks of rules multiply the arcs
_TOO_LARGE = f"written out, the grammar passes the limit of {MAX_ARCS:,} arcs"


class _Piece(NamedTuple):
    """A node that is yet to be written out. It never leads back to its first state or on from its last."""

    node: Node
    file: RuleFile
    first: int
    last: int
    cost: float
    inside: dict[RuleId, tuple[int, int]]  # the rules that are being written out, each with its first and last state
    exits: Mapping[int, int] = {}  # from a rule's last state, to the one after the marks of the rules that end there


def parse_jsgf(
    text: str, source: object, spell: WordsOf, slots: Container[str] = (), *, marks_rules: bool = False
) -> Acceptor:
    """A rule that is among the slots becomes that symbol, and a tag a symbol that begins with TAG.

    With `marks_rules`, each rule begins and ends with a symbol of its own.
    """
    grammars = Grammars(text, source)
    for file, node in grammars.undefined:
        if slot_symbol(node.text) not in slots:
            raise file.error(node.line, f"<{node.text}> is not defined; define it, or fill it with --slot")
    root = grammars.root
    if not root.public:
        raise InputError(f"{root.source}: no public rule; write `public` before the one to recognise")
    _refuse_if_huge(grammars, slots)
    builder = AcceptorBuilder()
    end = builder.new_state()
    work = [_Piece(Node("rule", 1, name), root, 0, end, math.log(len(root.public)), {}) for name in root.public]
    steps = 0
    while work:
        piece = work.pop()
        steps += 1
        if max(steps // 4, len(builder.arcs)) > MAX_ARCS * (_MARKED_GROWTH if marks_rules else 1):
            raise piece.file.past_limit(piece.node.line, _TOO_LARGE)
        kind = piece.node.kind
        may_be_slot = kind == "rule" or (kind == "words" and is_class(piece.node.text))
        if slots and may_be_slot and (symbol := slot_symbol(piece.node.text)) in slots:
            symbols = [ENTRY + piece.node.text, symbol, EXIT] if marks_rules and kind == "rule" else [symbol]
            builder.add(piece.first, piece.last, symbols, piece.cost)
        elif kind == "tag":
            builder.add(piece.first, piece.last, [TAG + piece.node.text], piece.cost)
        elif kind == "words":
            builder.add(piece.first, piece.last, spell(piece.node.text), piece.cost)
        elif kind == "rule":
            work += _enter_rule(piece, grammars.meaning(piece.file, piece.node.text), builder, marks_rules)
        else:
            work += reversed(_parts_of(piece, builder))
    return builder.build({end: 0.0})


def _refuse_if_huge(grammars: Grammars, slots: Container[str]) -> None:
    """Counts the arcs that writing it out would surely make, which is far faster than making them."""
    ids: dict[RuleId, int] = {}
    rules: list[RuleId] = []

    def id_of(rule: RuleId) -> int:
        if rule not in ids:
            ids[rule] = len(rules)
            rules.append(rule)
        return ids[rule]

    public = [id_of((grammars.root, name)) for name in grammars.root.public]
    own_arcs = []
    references = []
    for file, name in rules:  # it grows
        arcs, names = _contents_of(file.rules[name], slots) if name in file.rules else (0, [])
        own_arcs.append(arcs + (name != "VOID"))
        references.append([id_of(grammars.meaning(file, other)) for other in names])
    is_inside = [False] * len(rules)

    def counted(rule: int, arcs: int, depth: int) -> int:
        arcs += own_arcs[rule]
        is_inside[rule] = True
        for other in references[rule]:
            if arcs > MAX_ARCS or depth > MAX_DEPTH:
                break
            arcs = arcs + 1 if is_inside[other] or not own_arcs[other] else counted(other, arcs, depth + 1)
        is_inside[rule] = False
        return arcs

    total = 0
    for rule in public:
        if (total := counted(rule, total, 1)) > MAX_ARCS:
            file, name = rules[rule]
            raise file.past_limit(file.rules[name].line, _TOO_LARGE)


def _contents_of(body: Node, slots: Container[str]) -> tuple[int, list[str]]:
    """The fewest arcs that a rule has of its own, and the rules that it refers to."""
    arcs = 0
    names = []
    waiting = [body]
    while waiting:
        node = waiting.pop()
        if node.kind == "rule" and not (slots and slot_symbol(node.text) in slots):
            names.append(node.text)
        elif node.kind in ("rule", "words"):
            arcs += max(sum(word.isalpha() for word in node.text.split()), 1)
        elif node.kind == "choice":
            waiting += (child for child, cost in zip(node.children, node.costs, strict=True) if cost < math.inf)
        else:
            arcs += 3 * (node.kind == "repeat")
            waiting += node.children
    return arcs, names


def _enter_rule(piece: _Piece, rule: RuleId, builder: AcceptorBuilder, marks_rules: bool) -> list[_Piece]:
    file, name = rule
    if name not in file.rules:
        if name != "VOID":  # speech in the place of <GARBAGE> shows in the result's `match`
            builder.add(piece.first, piece.last, cost=piece.cost)
        return []
    end = piece.exits.get(piece.last, piece.last)
    if rule in piece.inside:
        first, last = piece.inside[rule]
        if last != end:
            raise piece.file.error(piece.node.line, f"<{name}> may refer to itself only at its end; use `+` or `*`")
        inner_rules = len(piece.inside) - list(piece.inside).index(rule) - 1
        builder.add(piece.first, first, [EXIT] * inner_rules * marks_rules, piece.cost)
        return []
    if len(piece.inside) >= MAX_DEPTH:
        raise piece.file.past_limit(piece.node.line, f"over the limit of {MAX_DEPTH} nested rules")
    first = builder.new_state()
    builder.add(piece.first, first, [ENTRY + name] * marks_rules, piece.cost)
    inner = _Piece(file.rules[name], file, first, piece.last, 0.0, {**piece.inside, rule: (first, end)})
    if not marks_rules:
        return [inner]
    last = builder.new_state()
    builder.add(last, piece.last, [EXIT])
    return [inner._replace(last=last, exits={last: end})]


def _parts_of(piece: _Piece, builder: AcceptorBuilder) -> list[_Piece]:
    node = piece.node
    if node.kind == "choice":
        options = zip(node.children, node.costs, strict=True)
        return [piece._replace(node=child, cost=piece.cost + cost) for child, cost in options if cost < math.inf]
    if node.kind == "sequence":
        if _leads_back(node, piece):
            node = node._replace(children=tuple(child for child in node.children if child.kind != "tag"))
        states = [piece.first, *(builder.new_state() for _ in node.children[1:]), piece.last]
        return [
            piece._replace(node=child, first=states[index], last=states[index + 1], cost=0.0 if index else piece.cost)
            for index, child in enumerate(node.children)
        ]
    again = builder.new_state()
    done = builder.new_state()
    builder.add(piece.first, again, cost=piece.cost)
    builder.add(done, again)
    builder.add(done, piece.last)
    return [piece._replace(node=node.children[0], first=again, last=done, cost=0.0)]


def _leads_back(node: Node, piece: _Piece) -> bool:
    """Whether it holds a rule that it is inside. Such a rule must come last, so the tags after it are dropped."""
    if not any(child.kind == "tag" for child in node.children):
        return False
    names = {name for _, name in piece.inside}
    waiting = [node]
    while waiting:
        if (inner := waiting.pop()).kind == "rule" and inner.text.rpartition(".")[2] in names:
            return True
        waiting += inner.children
    return False
