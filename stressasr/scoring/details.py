"""A scored system in detail: each utterance's alignment, the figures by speaker, and the commonest confusions."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from stressasr.results.tables import markdown
from stressasr.scoring.alignment import CORRECT, DELETION, INSERTION, SUBSTITUTION, Pair
from stressasr.scoring.systems import Sentence

_KINDS = (CORRECT, SUBSTITUTION, DELETION, INSERTION)
_LINE_WIDTH = 110  # characters


def alignments(sentences: Sequence[Sentence]) -> str:
    """In sclite's form, where the wrong words are in capitals."""
    lines = []
    for sentence in sentences:
        lines += [f"id: ({sentence.id})", "Scores: (#C #S #D #I) " + " ".join(map(str, _counts([sentence])))]
        for columns in _wrapped([_column(pair) for pair in sentence.pairs]):
            for title, row in zip(("REF: ", "HYP: ", "Eval:"), zip(*columns, strict=True), strict=True):
                lines.append(" ".join([title, *row]).rstrip())
        lines.append("")
    return "".join(f"{line}\n" for line in lines)


def _column(pair: Pair) -> tuple[str, ...]:
    words = [word.lower() if word and pair.kind == CORRECT else word or "" for word in pair]
    width = max(map(len, words))
    cells = [*(word or "*" * width for word in words), "" if pair.kind == CORRECT else pair.kind]
    return tuple(cell.ljust(width) for cell in cells)


def _wrapped(columns: Sequence[tuple[str, ...]]) -> Iterator[Sequence[tuple[str, ...]]]:
    first = 0
    width = 0
    for index, column in enumerate(columns):
        width += len(column[0]) + 1
        if width > _LINE_WIDTH or index + 1 == len(columns):
            yield columns[first : index + 1]
            first = index + 1
            width = 0


def _counts(sentences: Sequence[Sentence]) -> list[int]:
    counts = Counter(pair.kind for sentence in sentences for pair in sentence.pairs)
    counts[CORRECT] += sum(sentence.forgiven for sentence in sentences)
    return [counts[kind] for kind in _KINDS]


def by_speaker(sentences: Sequence[Sentence]) -> str:
    own = defaultdict(list)
    for sentence in sentences:
        own[sentence.speaker].append(sentence)
    rows = []
    for name, theirs in (*sorted(own.items()), ("All", sentences)):
        correct, substituted, deleted, inserted = counts = _counts(theirs)
        words = correct + substituted + deleted
        rate = f"{100 * (substituted + deleted + inserted) / words:.2f}" if words else ""
        with_errors = sum(any(pair.kind != CORRECT for pair in sentence.pairs) for sentence in theirs)
        rows.append([name, *map(str, (len(theirs), words, *counts)), rate, str(with_errors)])
    titles = ["Speaker", "Utterances", "Words", "Correct", "Sub", "Del", "Ins", "WER", "Utterances with errors"]
    return markdown(titles, rows)


def confusions(sentences: Sequence[Sentence], most: int) -> str:
    """The commonest of each kind."""
    counts = Counter(pair for sentence in sentences for pair in sentence.pairs if pair.kind != CORRECT)
    rows = []
    for kind, name in ((SUBSTITUTION, "substituted"), (DELETION, "deleted"), (INSERTION, "inserted")):
        own = [(pair, count) for pair, count in counts.most_common() if pair.kind == kind]
        rows += [[name, said or "", heard or "", str(count)] for (said, heard), count in own[:most]]
    return markdown(["Error", "Said", "Heard", "Times"], rows)
