"""The flags of `stressasr decode`, by their names in Python."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stressasr.acoustic.devices import CPU
from stressasr.acoustic.foreign import PREFIX, is_foreign
from stressasr.common.errors import InputError
from stressasr.corpus.channels import ChannelChoice, check_choice
from stressasr.duration.presets import load_preset
from stressasr.graph.decoding import GRAPH_FILES
from stressasr.lexicon.lang import LANG_FILES
from stressasr.model.ctc import CtcOptions
from stressasr.model.folder import WHISPER_PREFIX, is_shipped, model_files, whisper_name
from stressasr.model.grammars import GrammarText, files_of_grammar

FileName = str | Path | None
Phrases = str | os.PathLike[str] | Iterable[str] | Mapping[str, float]  # a file, a list, or each with its weight

CTC_FRAME_SHIFT = 0.02  # seconds
_FILE_FLAGS = ("graph", "lm", "words", "grammar", "lexicon", "rescore", "tokens", "lang", "hotwords")
GRAMMAR_FLAGS = ("graph", "lm", "words", "grammar")
_PER_CALL = (*GRAMMAR_FLAGS, "slots", "hotwords", "reject", "phones")
_SLOT = "slot "  # before a slot's name, among the names of the files


@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """Each is honoured or refused, whatever the others are."""

    model: str | Path = "small"
    lexicon: FileName = None
    skip_bad_lines: bool = False
    graph: FileName = None
    lm: FileName = None
    words: FileName | GrammarText = None
    grammar: FileName | GrammarText = None
    duration: str | None = None
    engine: str = "auto"
    device: str = CPU
    beam: float | None = None
    rescore: FileName = None
    channel: ChannelChoice = None
    tokens: FileName = None
    lang: FileName = None
    frame_shift: float = CTC_FRAME_SHIFT
    ctc_scale: float = 1.0
    unknown_cost: float | None = None
    phones: str = "plain"
    hotwords: Phrases | None = None
    slots: Mapping[str, Phrases | None] | None = None  # a name with None is left open, for `save_graph`
    reject: bool = False
    normalise_samples: bool | None = None
    language: str | None = None
    verbatim: bool = False

    def __post_init__(self) -> None:
        check_choice(self.channel)
        if sum(source is not None for source in (self.graph, self.lm, self.words, self.grammar)) > 1:
            raise InputError("give only one of graph, lm, words, grammar")
        if self.slots and self.rescore is not None:
            raise InputError("--rescore knows nothing of a slot's members; leave one of the two out")
        if self.duration is not None:
            load_preset(self.duration)
            if self.graph is not None:
                raise InputError("a compiled graph has its own duration model; choose that in `stressasr graph`")
            if self._is_ctc and self.duration != "hmm":
                raise InputError("a CTC model's tokens have no durations; leave out --duration")
        if self.lang is not None and all(given is None for given in (self.graph, self.lm, self.words, self.grammar)):
            raise InputError("--lang brings no n-grams; add --lm, --words, --grammar or --graph")
        if is_foreign(self.model) and (self.frame_shift != CTC_FRAME_SHIFT):
            raise InputError("a model's frames are measured as it loads; leave out --frame-shift")
        if self.normalise_samples is not None and not is_foreign(self.model):
            raise InputError("--normalise-samples is for `--model ctc:NAME`")
        if not self._is_ctc and (self.frame_shift != CTC_FRAME_SHIFT or self.ctc_scale != 1):
            raise InputError("--frame-shift and --ctc-scale are for another toolkit's outputs; add --tokens")
        if self.unknown_cost is not None and not (self._is_ctc and self.graph is self.words is self.grammar is None):
            raise InputError("--unknown-cost is for another toolkit's model under n-grams that are not yet compiled")
        for name in ("beam", "frame_shift", "ctc_scale", "unknown_cost"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"the {name.replace('_', ' ')} must be above 0, not {value}")

    @property
    def _is_ctc(self) -> bool:
        return is_foreign(self.model) or self.tokens is not None or self.lang is not None

    @property
    def ctc(self) -> CtcOptions | None:
        """Those for another toolkit's model, if it is one."""
        if not self._is_ctc:
            return None
        tokens, lang = (None if name is None else Path(name) for name in (self.tokens, self.lang))
        return CtcOptions(tokens, lang, self.ctc_scale, self.frame_shift, self.unknown_cost, self.normalise_samples)

    def for_call(self, request: Mapping[str, Any]) -> "DecodeOptions":
        """With what one call asks for. A call's grammar takes the place of ours, with the flags that went with that."""
        if unknown := request.keys() - set(_PER_CALL):
            raise TypeError(f"a call takes {', '.join(_PER_CALL)}, and not {min(unknown)}; give that to `load`")
        changes = {name: value for name, value in request.items() if value is not None}
        if changes.keys() & set(GRAMMAR_FLAGS):
            dropped = dict.fromkeys((*GRAMMAR_FLAGS, "slots", "rescore", *["duration"] * ("graph" in changes)))
            is_closed = changes.keys() & {"words", "grammar"}
            changes = dropped | ({"unknown_cost": None} if "lm" not in changes else {}) | changes
            changes.setdefault("reject", self.reject and bool(is_closed))
        elif "slots" in changes:
            changes["slots"] = {**(self.slots or {}), **changes["slots"]}
        return replace(self, **changes) if changes else self

    def input_files(self) -> list[Path]:
        """All that loading may read."""
        files = [*model_files(self.model), *self._paths().values()]
        if self.lang is not None:
            files += [Path(self.lang) / name for name in LANG_FILES]
        if self.graph is not None:
            files += [Path(self.graph) / name for name in GRAPH_FILES]
        if isinstance(self.grammar, str | os.PathLike):
            files += files_of_grammar(Path(self.grammar))
        return files

    def anchored(self) -> "DecodeOptions":
        """For a cluster's workers, which have other working folders and cannot read our pipes."""
        if pipes := self._pipes():
            raise InputError(f"a cluster's workers cannot read the pipe of --{min(pipes)}; save it as a file")
        moved = self._with_paths({name: path.absolute() for name, path in self._paths().items()})
        if is_foreign(self.model):
            name = str(self.model).removeprefix(PREFIX)
            return replace(moved, model=PREFIX + (os.path.abspath(name) if os.path.exists(name) else name))
        if (checkpoint := whisper_name(self.model)) and os.path.exists(checkpoint):
            return replace(moved, model=WHISPER_PREFIX + os.path.abspath(checkpoint))
        return replace(moved, model=self.model if is_shipped(self.model) else os.path.abspath(self.model))

    @contextmanager
    def shared_among(self, processes: int) -> Iterator["DecodeOptions"]:
        """A pipe can be read only once, so several processes get a copy of it."""
        with ExitStack() as stack:
            copies = {}
            for name, path in self._pipes().items() if processes > 1 else ():
                copies[name] = Path(stack.enter_context(tempfile.TemporaryDirectory())) / name.split()[0]
                with open(path, "rb") as source, open(copies[name], "wb") as copy:
                    shutil.copyfileobj(source, copy)
            yield self._with_paths(copies)

    def _paths(self) -> dict[str, Path]:
        given = {name: getattr(self, name) for name in _FILE_FLAGS}
        given |= {_SLOT + name: members for name, members in (self.slots or {}).items()}
        return {name: Path(value) for name, value in given.items() if isinstance(value, str | os.PathLike)}

    def _with_paths(self, paths: dict[str, Path]) -> "DecodeOptions":
        flags: dict[str, Any] = {name: path for name, path in paths.items() if name in _FILE_FLAGS}
        slots = {name: paths.get(_SLOT + name, members) for name, members in (self.slots or {}).items()}
        return replace(self, slots=slots, **flags)

    def _pipes(self) -> dict[str, Path]:
        """What only this process can name counts too, such as /dev/stdin where that is a file."""
        paths = self._paths().items()
        return {name: path for name, path in paths if path.is_fifo() or str(path).startswith(("/dev/std", "/dev/fd/"))}
