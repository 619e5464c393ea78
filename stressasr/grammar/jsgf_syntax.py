"""The syntax of the Java Speech Grammar Format, version 1.0: from one file's text to its rules."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

from stressasr.common.errors import InputError, LimitError, StressAsrError
from stressasr.common.text import decode_text

MAX_DEPTH = 200  # of brackets and rule references together

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\#JSGF[^;\n]*;?)
    |\{(?P<tag>(?:[^\\}]|\\.)*)\}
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
    tags: list[str]  # those that follow it


class Node(NamedTuple):
    kind: str  # "words", "rule", "tag", "sequence", "choice" or "repeat"
    line: int
    text: str = ""
    children: tuple["Node", ...] = ()
    costs: tuple[float, ...] = ()  # of a choice's children


def jsgf_text(content: bytes, source: object) -> str:
    """A header may name an encoding. Editors save UTF-8 whatever it says, so that is tried first."""
    header = re.match(rb"#JSGF +V[\d.]+ +([\w-]{1,40})", content)
    for encoding in ("utf-8", header[1].decode()) if header else ():
        with suppress(LookupError, ValueError):
            content = content.decode(encoding).encode()
            break
    return decode_text(content, source)


class RuleFile:
    """The rules of one grammar, and the names that it takes from others."""

    def __init__(self, text: str, source: object) -> None:
        self.source = source
        self.name = ""  # with its package, if it has one
        self.imports: list[Node] = []
        self.rules: dict[str, Node] = {}
        self.public: list[str] = []
        self.references: list[Node] = []
        self._tokens: list[_Token] = []
        position, line = 0, 1
        while position < len(text):
            if (match := _TOKEN.match(text, position)) is None:
                raise self.error(line, f"cannot read {text[position : position + 20]!r}; is a mark left unclosed?")
            kind = str(match.lastgroup)
            if kind == "tag" and self._tokens:
                self._tokens[-1].tags.append(_unescaped(match[kind]).strip())
            elif kind not in ("skip", "tag"):
                self._tokens.append(_Token(match[kind] if kind == "mark" else kind, match[kind], line, []))
            position, line = match.end(), line + match[0].count("\n")
        self._tokens = [_Token("end", "the end of the file", line, []), *reversed(self._tokens)]
        self._read_rules()

    def error(self, line: int, problem: str) -> StressAsrError:
        return InputError(f"{self.source}:{line}: {problem}")

    def past_limit(self, line: int, problem: str) -> StressAsrError:
        return LimitError(f"{self.source}:{line}: {problem}")

    def _accept(self, kind: str, text: str | None = None) -> _Token | None:
        token = self._tokens[-1]
        return self._tokens.pop() if token.kind == kind and text in (None, token.text.lower()) else None

    def _expect(self, kind: str, wanted: str) -> _Token:
        if token := self._accept(kind):
            return token
        raise self.error(self._tokens[-1].line, f"expected {wanted}, and found {self._tokens[-1].text[:40]}")

    def _read_rules(self) -> None:
        if self._accept("word", "grammar"):
            self.name = self._expect("word", "the grammar's name").text
            self._expect(";", "`;`")
        while not self._accept("end"):
            if self._accept("word", "import"):
                imported = self._expect("rule", "what to import, as in `import <other.*>;`")
                self.imports.append(Node("rule", imported.line, imported.text))
                self._expect(";", "`;`")
                continue
            is_public = self._accept("word", "public")
            name = self._expect("rule", "a rule, as in `public <name> = yes | no;`")
            if name.text in self.rules:
                raise self.error(name.line, f"<{name.text}> is defined twice; join the two with `|`")
            self._expect("=", "`=`")
            self.rules[name.text] = self._choice(0)
            self._expect(";", "`;` at the end of the rule")
            self.public += [name.text] if is_public else []

    def _choice(self, depth: int) -> Node:
        line = self._tokens[-1].line
        if depth > MAX_DEPTH:
            raise self.past_limit(line, f"over the limit of {MAX_DEPTH} nested brackets")
        weights: list[float] = []
        children: list[Node] = []
        while not children or self._accept("|"):
            weight = self._accept("weight")
            weights.append(float(weight.text) if weight else 1.0)
            items = [self._item(depth)]
            while self._tokens[-1].kind in ("word", "quoted", "rule", *_CLOSERS):
                items.append(self._item(depth))
            children.append(Node("sequence", line, children=tuple(items)))
        if not 0 < (total := sum(weights)) < math.inf:
            raise self.error(line, "the weights must have a finite sum above 0")
        costs = tuple(math.log(total) - math.log(weight) if weight else math.inf for weight in weights)
        return Node("choice", line, children=tuple(children), costs=costs)

    def _item(self, depth: int) -> Node:
        if opener := self._accept("(") or self._accept("["):
            is_unknown = [token.text.lower() for token in self._tokens[-2:]] == ["]", "unk"]  # Vosk's
            node = self._choice(depth + 1)
            token = self._expect(_CLOSERS[opener.kind], f"`{_CLOSERS[opener.kind]}`")
            node = Node("words", token.line) if is_unknown else node
            node = _optional(node) if opener.kind == "[" else node
        elif self._tokens[-1].kind == "rule":
            token = self._tokens.pop()
            node = Node("rule", token.line, token.text)
            self.references.append(node)
        else:
            token = self._accept("quoted") or self._expect("word", "a word, a rule or a bracket")
            node = Node("words", token.line, _unescaped(token.text))
        node = _tagged(node, token.tags)
        operators = []
        while operator := self._accept("*") or self._accept("+"):
            operators.append(operator)
        node = Node("repeat", node.line, children=(node,)) if operators else node
        node = _optional(node) if any(operator.kind == "*" for operator in operators) else node
        return _tagged(node, [tag for operator in operators for tag in operator.tags])


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)


def _tagged(node: Node, tags: list[str]) -> Node:
    marks = tuple(Node("tag", node.line, tag) for tag in tags)
    return Node("sequence", node.line, children=(node, *marks)) if marks else node


def _optional(node: Node) -> Node:
    return Node("choice", node.line, children=(node, Node("words", node.line)), costs=(0.0, 0.0))
