"""Letter-to-phone alignment by expectation maximisation: a letter spells no phone, one or two."""

from collections.abc import Sequence

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.storage import Array

_ITERATIONS = 8
# Without it, EM likes to pair a silent letter with one that spells two phones.
_WEIGHT_BY_PHONES = np.array([0.5, 1.0, 0.1])


def align_letters(pairs: Sequence[tuple[str, Sequence[str]]]) -> list[list[tuple[str, Sequence[str]]]]:
    """Each (spelling, phones) pair as a list of (letter, its phones). Pairs with too few letters are left out."""
    pairs = [(word, phones) for word, phones in pairs if len(phones) <= 2 * len(word)]
    if not pairs:
        return []
    letters, letter_starts = _flatten([word for word, _ in pairs])
    phones, phone_starts = _flatten([phones for _, phones in pairs])
    # chunks[j, n]: an id for the n phones that begin at j.
    doubles = np.unique(phones * (phones.max() + 1) + np.roll(phones, -1), return_inverse=True)[1]
    chunks = np.stack([np.zeros_like(phones), 1 + phones, 2 + phones.max() + doubles], axis=1)
    chunks = np.concatenate([chunks, np.zeros((1, 3), chunks.dtype)])
    table = np.ones((letters.max() + 1, chunks.max() + 1))
    lengths = np.zeros(len(letters), np.int64)
    for _ in range(_ITERATIONS):
        counts = _expect(letters, letter_starts, chunks, phone_starts, table, lengths)
        table = (counts + 1e-6) / (counts.sum(axis=1, keepdims=True) + 1)
    aligned = []
    for (word, spoken), start in zip(pairs, letter_starts.tolist(), strict=False):
        edges = [0, *np.cumsum(lengths[start : start + len(word)]).tolist()]
        aligned.append([(letter, spoken[edges[i] : edges[i + 1]]) for i, letter in enumerate(word)])
    return aligned


def _flatten(sequences: Sequence[Sequence[str]]) -> tuple[Array, Array]:
    ids: dict[str, int] = {}
    flat = [ids.setdefault(symbol, len(ids)) for sequence in sequences for symbol in sequence]
    return np.array(flat), np.cumsum([0, *map(len, sequences)])


@jit()
def _expect(
    letters: Array, letter_starts: Array, chunks: Array, phone_starts: Array, table: Array, lengths: Array
) -> Array:
    """Expected counts of (letter, chunk). Also writes each letter's likeliest number of phones to `lengths`."""
    counts = np.zeros_like(table)
    for pair in range(len(letter_starts) - 1):
        word = letters[letter_starts[pair] : letter_starts[pair + 1]]
        chunk = chunks[phone_starts[pair] :]
        size = phone_starts[pair + 1] - phone_starts[pair]
        backward = np.zeros((len(word) + 1, size + 1))
        backward[-1, -1] = 1
        for i in range(len(word) - 1, -1, -1):
            for j in range(size + 1):
                for n in range(min(2, size - j) + 1):
                    backward[i, j] += _WEIGHT_BY_PHONES[n] * table[word[i], chunk[j, n]] * backward[i + 1, j + n]
        if backward[0, 0] == 0:
            continue
        forward = np.zeros_like(backward)
        forward[0, 0] = 1 / backward[0, 0]
        on_path = 0
        for i in range(len(word)):
            best, best_n = -1.0, 0
            for j in range(size + 1):
                for n in range(min(2, size - j) + 1):
                    step = forward[i, j] * _WEIGHT_BY_PHONES[n] * table[word[i], chunk[j, n]]
                    forward[i + 1, j + n] += step
                    posterior = step * backward[i + 1, j + n]
                    counts[word[i], chunk[j, n]] += posterior
                    if j == on_path and posterior > best:
                        best, best_n = posterior, n
            lengths[letter_starts[pair] + i] = best_n
            on_path += best_n
    return counts
