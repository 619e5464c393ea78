"""Which rule a name means, in a JSGF grammar and the grammars that it imports."""

import os
import re
from pathlib import Path

from stressasr.common.files import digest
from stressasr.common.text import read_bytes
from stressasr.grammar.jsgf_syntax import Node, RuleFile, jsgf_text

MAX_GRAMMARS = 1000
SPECIAL_RULES = ("NULL", "VOID", "GARBAGE")
_SUFFIXES = (".gram", ".jsgf", ".jgram")

RuleId = tuple[RuleFile, str]


class NoFile(str):
    """The name of a grammar that came as text. No folder lies beside it to import from."""


class Grammars:
    """A grammar and all that it needs. `<a.b.rule>` is looked for in a/b.gram and in b.gram, beside the first file."""

    def __init__(self, text: str, source: object) -> None:
        self.root = RuleFile(text, source)
        self.paths: list[Path] = []  # of the other files
        self.fingerprint = ""  # of those
        self.undefined: list[tuple[RuleFile, Node]] = []
        self._folder = Path(str(source)).parent
        self._may_import = not isinstance(source, NoFile)
        self._by_name = {self.root.name: self.root}
        self._meanings: dict[RuleId, RuleId] = {}
        self._files = [self.root]
        for file in self._files:  # it grows as imports are found
            imports = [(self._imported(file, node), node.text.rpartition(".")[2]) for node in file.imports]
            for node in file.references:
                if (file, node.text) not in self._meanings:
                    self._meanings[file, node.text] = self._resolve(file, node, imports)

    def meaning(self, file: RuleFile, name: str) -> RuleId:
        """The file that defines the rule, and its name there."""
        return self._meanings.get((file, name), (file, name))

    def _imported(self, file: RuleFile, node: Node) -> RuleFile:
        grammar, _, rule = node.text.rpartition(".")
        if not grammar:
            raise file.error(node.line, f"an import names a grammar and a rule, as in <{rule}.*>")
        other = self._load(grammar, file, node)
        if rule != "*":
            _check_visible(other, rule, file, node)
        return other

    def _resolve(self, file: RuleFile, node: Node, imports: list[RuleId]) -> RuleId:
        """A local rule comes first, then an imported one. A name with its whole package needs no import."""
        grammar, _, rule = node.text.rpartition(".")
        is_local = grammar in ("", file.name, _last_part(file.name))
        if is_local and (rule in file.rules or rule in SPECIAL_RULES):
            return file, rule
        found = {
            other
            for other, imported in imports
            if imported in (rule, "*") and rule in other.public and grammar in ("", other.name, _last_part(other.name))
        }
        if len(found) > 1:
            choices = " or ".join(sorted(f"<{other.name}.{rule}>" for other in found))
            raise file.error(node.line, f"<{node.text}> is ambiguous; write {choices}")
        if found:
            return found.pop(), rule
        if is_local:  # it may be a slot
            self.undefined.append((file, node))
            return file, rule
        other = self._load(grammar, file, node)
        _check_visible(other, rule, file, node)
        return other, rule

    def _load(self, name: str, file: RuleFile, node: Node) -> RuleFile:
        if name in self._by_name:
            return self._by_name[name]
        if not self._may_import:
            raise file.error(node.line, f"<{node.text}> is of another grammar; put all the rules into this one")
        if len(self._files) >= MAX_GRAMMARS:
            raise file.past_limit(node.line, f"over the limit of {MAX_GRAMMARS:,} imported grammars")
        path = self._find(name)
        if path is None:
            wanted = f"{name.replace('.', '/')}{_SUFFIXES[0]}"
            raise file.error(node.line, f"<{node.text}> needs the grammar {name}; put {wanted} in {self._folder}")
        content = read_bytes(path)
        self.paths.append(path)
        self.fingerprint = digest(self.fingerprint, name, content)
        other = RuleFile(jsgf_text(content, path), path)
        other.name = other.name or name
        self._by_name[name] = self._by_name.setdefault(other.name, other)
        if self._by_name[name] is other:
            self._files.append(other)
        return self._by_name[name]

    def _find(self, name: str) -> Path | None:
        if not re.fullmatch(r"[\w$-]+(\.[\w$-]+)*", name):  # so it stays below the folder
            return None
        package_depth = self.root.name.count(".")
        top = self._folder.absolute().parents[package_depth - 1 : package_depth] if package_depth else ()
        stems = [folder / name.replace(".", "/") for folder in (self._folder, *top)]
        stems += [self._folder / name, self._folder / _last_part(name)]
        paths = (Path(f"{stem}{suffix}") for stem in stems for suffix in _SUFFIXES)
        return next(filter(os.path.isfile, paths), None)


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]


def _check_visible(other: RuleFile, rule: str, file: RuleFile, node: Node) -> None:
    if rule not in (other.rules if other is file else other.public):
        raise file.error(node.line, f"<{node.text}> is not a public rule of {other.source}")
