"""The formats that a command was asked for, and where their files go."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.corpus.outputs import ItemWriter, check_output, item_writer, output_paths, write_texts
from stressasr.corpus.utterance import Utterance
from stressasr.pipeline.options import FileName
from stressasr.pipeline.rendering import RECORDING_CTM, output_name, rendered, sorted_ctm
from stressasr.results.formats import HEADERS
from stressasr.results.types import Result


@dataclass(frozen=True)
class Outputs:
    kinds: tuple[str, ...]
    folder: Path | None  # or else they are printed

    @classmethod
    def of(
        cls, format: str | Sequence[str], output: FileName, *, by_recording: bool = False, has_scores: bool = False
    ) -> "Outputs":
        """From the arguments of `decode_files`."""
        formats = [format] if isinstance(format, str) else list(dict.fromkeys(format))
        if not formats or (output is None and len(formats) > 1):
            raise InputError("name one format, or several and a folder for them")
        if {"textgrid", "mfa"} <= set(formats):
            raise InputError("the formats textgrid and mfa have files of the same names; ask for one at a time")
        if by_recording and "ctm" not in formats:
            raise InputError("--by-recording is for `--format ctm`")
        if "csv" in formats and not has_scores:
            raise InputError("the format csv is for the scores of `assess`")
        kinds = tuple(RECORDING_CTM if by_recording and one == "ctm" else one for one in formats)
        return cls(kinds, None if output is None else Path(output))

    @property
    def targets(self) -> list[str]:
        return list(map(output_name, self.kinds))

    def paths(self, ids: Sequence[str]) -> list[Path]:
        return [path for target in self.targets for path in output_paths(target, self.folder, ids)]

    def check(self, total: int) -> None:
        """Fail now, and not after the work on so many items."""
        for target in self.targets:
            check_output(target, self.folder, total)

    def texts(self, result: Result, utterance: Utterance) -> list[str]:
        """One for each format."""
        return [rendered(result, utterance, kind, self.folder) for kind in self.kinds]

    def write(self, items: Iterable[tuple[str, Sequence[str]]]) -> int:
        """Takes ids with their `texts`, and counts those that were written in every format."""
        done = 0
        with ExitStack() as stack:
            writers = [stack.enter_context(self._writer(kind)) for kind in self.kinds]
            for item, texts in items:
                written = [write(item, text) for write, text in zip(writers, texts, strict=True)]
                done += all(written)
        return done

    @contextmanager
    def _writer(self, kind: str) -> Iterator[ItemWriter]:
        if kind != RECORDING_CTM:
            with item_writer(output_name(kind), self.folder, HEADERS.get(kind, "")) as write:
                yield write
            return
        everything: list[str] = []

        def keep(_: str, text: str) -> bool:
            everything.append(text)
            return True

        yield keep
        write_texts([("", sorted_ctm(everything))] if everything else [], output_name(kind), self.folder)
