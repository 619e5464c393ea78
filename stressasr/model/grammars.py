"""The file that says what may be spoken: the user's n-grams, word list or grammar, or the model's own n-grams."""

from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.progress import listed
from stressasr.common.storage import file_fingerprint
from stressasr.common.text import decode_text, read_bytes
from stressasr.grammar.acceptor import Acceptor, ngram_acceptor
from stressasr.grammar.arpa import arpa_text, declared_counts, parse_arpa
from stressasr.grammar.jsgf import parse_jsgf
from stressasr.grammar.jsgf_imports import NoFile
from stressasr.grammar.ngrams import NgramModel
from stressasr.grammar.symbols import is_class, slot_symbol
from stressasr.grammar.tags import stored_form, without_tags
from stressasr.grammar.word_list import parse_word_list
from stressasr.graph.compile import check_ngrams_fit
from stressasr.graph.grammar_files import SYMBOLS_FILE, imports_of, parse_grammar
from stressasr.lexicon.borrowed import BorrowedLang
from stressasr.lexicon.lang import Lang
from stressasr.model.folder import LM_FILE
from stressasr.model.model import Model


@dataclass(frozen=True)
class GrammarText:
    """JSGF or a list of words, in the place of its file. It can import no other."""

    text: str


@dataclass(frozen=True)
class GrammarFile:
    """A user's file is read once, since it may be a pipe. The model's own is read only to be compiled."""

    kind: str  # "lm", "words" or "grammar", as the flags are named; or "model"
    path: Path
    fingerprint: str
    content: bytes = b""
    symbols: bytes | None = None
    slots: tuple[str, ...] = ()  # the classes or rules that are left open
    is_file: bool = True  # or `path` is only its name in messages

    @classmethod
    def choose(cls, model: Model, **paths: str | Path | GrammarText | None) -> "GrammarFile":
        """The one file given, or else the model's own language model."""
        given = [(kind, path) for kind, path in paths.items() if path is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {', '.join(paths)}")
        if not given:
            path = model.folder.shared_path / LM_FILE
            return cls("model", path, file_fingerprint(path))
        kind, source = given[0]
        if isinstance(source, GrammarText):
            content = source.text.encode(errors="replace")
            return cls(kind, Path(kind), digest(kind, "text", content), content, is_file=False)
        path = Path(source)
        content = read_bytes(path)
        if kind != "grammar":
            return cls(kind, path, digest(kind, content), content)
        beside = path.with_name(SYMBOLS_FILE)
        symbols = read_bytes(beside) if beside != path and beside.is_file() else None
        _, imported = imports_of(content, path)
        return cls(kind, path, digest(kind, content, symbols or b"", imported), content, symbols)

    @property
    def is_ngram(self) -> bool:
        return self.kind in ("model", "lm")

    def with_slots(self, slots: Collection[str]) -> "GrammarFile":
        if slots and self.kind not in ("lm", "grammar"):
            raise InputError("--slot is for a class in --lm, or a rule in --grammar; for a list alone see --hotwords")
        names = tuple(sorted(slots))
        return replace(self, slots=names, fingerprint=digest(self.fingerprint, *names)) if names else self

    def tagged(self, lang: Lang) -> dict[str, Any] | None:
        """The grammar with its tags and the edges of its rules, if it is JSGF."""
        is_jsgf = self.kind == "grammar" and b"<" in self.content and b"=" in self.content
        return stored_form(self._parsed(lang, marks_rules=True)) if is_jsgf else None

    def acceptor(self, lang: Lang, *, needs_lexicon: bool = True) -> Acceptor:
        """A model of letters needs no lexicon."""
        grammar = self._parsed(lang)
        if self.kind == "lm" and needs_lexicon and not (lang.language.spelling or isinstance(lang, BorrowedLang)):
            _check_shares_words(grammar.used_words(), lang, self.path)
        if self.kind == "grammar":
            grammar = without_tags(grammar)
        if lacking := set(self.slots).difference(grammar.used_words() if self.slots else ()):
            name = min(lacking)
            raise InputError(f"{self.path} has no class {name} and uses no rule <{name[1:].lower()}>; see --slot")
        return grammar

    def _parsed(self, lang: Lang, *, marks_rules: bool = False) -> Acceptor:
        grammar = self._read(lang, marks_rules)
        if not self.slots:
            return grammar
        named = (slot_symbol(word) if is_class(word) else word for word in grammar.words)
        return replace(
            grammar, words=[new if new in self.slots else old for old, new in zip(grammar.words, named, strict=True)]
        )

    def _read(self, lang: Lang, marks_rules: bool) -> Acceptor:
        casing = lang.language.casing
        if self.kind == "model":
            return ngram_acceptor(NgramModel.load(self.path))
        if self.kind == "grammar" and not self.is_file:
            text = decode_text(self.content, self.path)
            return parse_jsgf(text, NoFile(self.kind), lang.words_of, self.slots, marks_rules=marks_rules)
        if self.kind == "grammar":
            return parse_grammar(
                self.content, self.path, self.symbols, lang.words_of, casing, self.slots, marks_rules=marks_rules
            )
        if self.kind == "words":
            return parse_word_list(decode_text(self.content, self.path), self.path, lang.words_of)
        text = arpa_text(self.content, self.path)
        # A header may promise more than a file that is cut short holds.
        check_ngrams_fit(min(sum(declared_counts(text)), text.count("\n")))
        return ngram_acceptor(parse_arpa(text, self.path, casing))


def _check_shares_words(words: list[str], lang: Lang, path: Path) -> None:
    if not any(word in lang.lexicon for word in words):
        raise InputError(
            f"{path} shares no word with the lexicon (it has {' '.join(words[:5]) or 'none'}); "
            "check that they are for one language, or add its words with --lexicon"
        )


def files_of_grammar(path: Path) -> list[Path]:
    """All that `--grammar` may read."""
    if not path.is_file():
        return [path]
    imported, _ = imports_of(read_bytes(path), path)
    return [path, path.with_name(SYMBOLS_FILE), *imported]


def check_classes_have_members(words: Iterable[str], pronounced: Container[str], source: object) -> None:
    if empty := [word for word in words if is_class(word) and word not in pronounced]:
        raise InputError(
            f"{source}: a class of words has no members: {listed(empty, 10)}. Fill it with --slot, "
            f"give it their pronunciations in the lexicon, or declare it a noise there, as in `{empty[0]} SPN`"
        )
