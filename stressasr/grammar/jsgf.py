"""The Java Speech Grammar Format, version 1.0, without imports. Any public rule may be spoken."""

import math
import re
from typing import NamedTuple

from stressasr.common.errors import StressAsrError
from stressasr.grammar.acceptor import Acceptor, AcceptorBuilder
from stressasr.grammar.word_list import Speller

MAX_DEPTH = 200  # of brackets and rule references together
MAX_ARCS = 1_000_000

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\{(?:[^\\}]|\\.)*\}|\#JSGF[^;\n]*;?)
    |/\s*(?P<weight>(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)f?\s*/
    |<(?P<rule>[^<>\s]+)>
    |["“](?P<quoted>(?:[^\\"”]|\\.)*)["”]
    |(?P<mark>[;=|*+()\[\]])
    |(?P<word>[^\s;=|*+()\[\]<>{}/"“]+)""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_CLOSERS = {"(": ")", "[": "]"}


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


class _Node(NamedTuple):
    kind: str  # "words", "rule", "sequence", "choice" or "repeat"
    line: int
    text: str = ""
    children: tuple["_Node", ...] = ()
    costs: tuple[float, ...] = ()  # of a choice's children


def parse_jsgf(text: str, source: object, spell: Speller) -> Acceptor:
    parser = _Parser(text, source)
    parser.read_rules()
    return _Expander(parser, spell).build()


class _Parser:
    def __init__(self, text: str, source: object) -> None:
        self.source = source
        self.rules: dict[str, _Node] = {}
        self.public: list[str] = []
        self.references: list[_Node] = []
        self._tokens: list[_Token] = []
        position, line = 0, 1
        while position < len(text):
            if (match := _TOKEN.match(text, position)) is None:
                raise self.error(line, f"cannot read {text[position : position + 20]!r}; is a mark left unclosed?")
            if (kind := str(match.lastgroup)) != "skip":
                self._tokens.append(_Token(match[kind] if kind == "mark" else kind, match[kind], line))
            position, line = match.end(), line + match[0].count("\n")
        self._tokens = [_Token("end", "the end of the file", line), *reversed(self._tokens)]

    def error(self, line: int, problem: str) -> StressAsrError:
        return StressAsrError(f"{self.source}:{line}: {problem}")

    def _accept(self, kind: str, text: str | None = None) -> _Token | None:
        token = self._tokens[-1]
        return self._tokens.pop() if token.kind == kind and text in (None, token.text.lower()) else None

    def _expect(self, kind: str, wanted: str) -> _Token:
        if token := self._accept(kind):
            return token
        raise self.error(self._tokens[-1].line, f"expected {wanted}, and found {self._tokens[-1].text[:40]}")

    def read_rules(self) -> None:
        if self._accept("word", "grammar"):
            self._expect("word", "the grammar's name")
            self._expect(";", "`;`")
        while not self._accept("end"):
            if token := self._accept("word", "import"):
                raise self.error(token.line, "imports are not supported; copy the rules into this file")
            is_public = self._accept("word", "public")
            name = self._expect("rule", "a rule, as in `public <name> = yes | no;`")
            if name.text in self.rules:
                raise self.error(name.line, f"<{name.text}> is defined twice; join the two with `|`")
            self._expect("=", "`=`")
            self.rules[name.text] = self._choice(0)
            self._expect(";", "`;` at the end of the rule")
            self.public += [name.text] if is_public else []
        for node in self.references:
            if node.text not in self.rules and node.text not in ("NULL", "VOID"):
                raise self.error(node.line, f"<{node.text}> is not defined")
        if not self.public:
            raise StressAsrError(f"{self.source}: no public rule; write `public` before the one to recognise")

    def _choice(self, depth: int) -> _Node:
        line = self._tokens[-1].line
        if depth > MAX_DEPTH:
            raise self.error(line, f"over the limit of {MAX_DEPTH} nested brackets")
        weights: list[float] = []
        children: list[_Node] = []
        while not children or self._accept("|"):
            weight = self._accept("weight")
            weights.append(float(weight.text) if weight else 1.0)
            items = [self._item(depth)]
            while self._tokens[-1].kind in ("word", "quoted", "rule", *_CLOSERS):
                items.append(self._item(depth))
            children.append(_Node("sequence", line, children=tuple(items)))
        if not 0 < (total := sum(weights)) < math.inf:
            raise self.error(line, "the weights must have a finite sum above 0")
        costs = tuple(math.log(total) - math.log(weight) if weight else math.inf for weight in weights)
        return _Node("choice", line, children=tuple(children), costs=costs)

    def _item(self, depth: int) -> _Node:
        if token := self._accept("(") or self._accept("["):
            node = self._choice(depth + 1)
            self._expect(_CLOSERS[token.kind], f"`{_CLOSERS[token.kind]}`")
            node = _optional(node) if token.kind == "[" else node
        elif token := self._accept("rule"):
            node = _Node("rule", token.line, token.text.rpartition(".")[2])
            self.references.append(node)
        else:
            token = self._accept("quoted") or self._expect("word", "a word, a rule or a bracket")
            node = _Node("words", token.line, re.sub(r"\\(.)", r"\1", token.text))
        operators = set()
        while token := self._accept("*") or self._accept("+"):
            operators.add(token.kind)
        node = _Node("repeat", node.line, children=(node,)) if operators else node
        return _optional(node) if "*" in operators else node


def _optional(node: _Node) -> _Node:
    return _Node("choice", node.line, children=(node, _Node("words", node.line)), costs=(0.0, 0.0))


class _Expander:
    """Writes the rules out as one automaton. A piece never leads back to its first state or on from its last."""

    def __init__(self, parser: _Parser, spell: Speller) -> None:
        self._parser, self._spell = parser, spell
        self._builder = AcceptorBuilder()
        self._steps = 0

    def build(self) -> Acceptor:
        end = self._builder.new_state()
        public = self._parser.public
        # node, first state, last state, cost, and the rules being written out, each with its first and last state
        work = [
            (_Node("rule", 1, name), 0, end, math.log(len(public)), dict[str, tuple[int, int]]()) for name in public
        ]
        while work:
            node, first, last, cost, inside = work.pop()
            self._steps += 1
            if max(self._steps // 4, len(self._builder.arcs)) > MAX_ARCS:
                raise self._parser.error(node.line, f"written out, the grammar passes the limit of {MAX_ARCS:,} arcs")
            if node.kind == "rule":
                work += self._enter_rule(node, first, last, cost, inside)
            else:
                work += [(*piece, inside) for piece in reversed(self._pieces(node, first, last, cost))]
        return self._builder.build({end: 0.0})

    def _enter_rule(
        self, node: _Node, first: int, last: int, cost: float, inside: dict[str, tuple[int, int]]
    ) -> list[tuple[_Node, int, int, float, dict[str, tuple[int, int]]]]:
        if node.text not in self._parser.rules:
            if node.text == "NULL":
                self._builder.add(first, last, cost=cost)
            return []
        if node.text in inside:
            if inside[node.text][1] != last:
                raise self._parser.error(
                    node.line, f"<{node.text}> may refer to itself only at its end; use `+` or `*`"
                )
            self._builder.add(first, inside[node.text][0], cost=cost)
            return []
        if len(inside) >= MAX_DEPTH:
            raise self._parser.error(node.line, f"over the limit of {MAX_DEPTH} nested rules")
        own = self._builder.new_state()
        self._builder.add(first, own, cost=cost)
        return [(self._parser.rules[node.text], own, last, 0.0, {**inside, node.text: (own, last)})]

    def _pieces(self, node: _Node, first: int, last: int, cost: float) -> list[tuple[_Node, int, int, float]]:
        builder = self._builder
        if node.kind == "words":
            builder.add(first, last, self._spell(node.text), cost)
            return []
        if node.kind == "choice":
            pairs = zip(node.children, node.costs, strict=True)
            return [(child, first, last, cost + extra) for child, extra in pairs if extra < math.inf]
        if node.kind == "sequence":
            states = [first, *(builder.new_state() for _ in node.children[1:]), last]
            return [(child, states[i], states[i + 1], 0.0 if i else cost) for i, child in enumerate(node.children)]
        again, done = builder.new_state(), builder.new_state()
        builder.add(first, again, cost=cost)
        builder.add(done, again)
        builder.add(done, last)
        return [(node.children[0], again, done, 0.0)]
