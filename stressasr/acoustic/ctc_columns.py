"""Which column of a CTC model's outputs is which token. Whatever its list calls them, the blank wins most frames."""

import numpy as np

from stressasr.acoustic.token_units import TokenInventory, is_special
from stressasr.common.errors import InputError
from stressasr.common.storage import Array

LOWEST = -1e3  # stands for log 0
_TELLING_FRAMES = 30  # of which a true blank wins some
_SAMPLED_FRAMES = 32
_BLANK_SHARE = 0.3  # of the frames, which a true blank wins
_BLANK_RUNS = 5  # in which it wins them; one long sound is a single run
_THE_RIGHT_LIST = "give the list that belongs to the model, with all its tokens in order"


def is_as_listed(rows: Array, inventory: TokenInventory) -> bool:
    """A quick look, for outputs with a column for each token: whether the listed blank is plainly the blank."""
    sample = rows[:: max(len(rows) // _SAMPLED_FRAMES, 1)]
    is_listed = inventory.listed == len(inventory.tokens)
    return is_listed and np.count_nonzero(sample.argmax(1) == inventory.blank) >= _BLANK_SHARE * len(sample)


def by_token(log_probs: Array, inventory: TokenInventory) -> Array:
    """From [frames, outputs] to a column for each of the inventory's tokens. Raises if the two do not agree."""
    known = _without_spare_columns(log_probs, inventory)
    best = known.argmax(1)
    wins = np.bincount(best, minlength=known.shape[1])
    winner = int(wins.argmax())
    if winner in inventory.silent and (winner == inventory.blank or is_special(inventory.tokens[winner])):
        return known
    if is_special(inventory.tokens[winner]) and winner not in inventory.pauses:  # fairseq's blank is `<s>`
        known[:, inventory.blank] = np.logaddexp(known[:, inventory.blank], known[:, winner])
        known[:, winner] = LOWEST
        return known
    blanks = wins[[column for column in inventory.silent if _may_be_blank(column, inventory)]].sum()
    runs = np.count_nonzero(np.diff(best == winner, prepend=False) & (best == winner))
    acts_as_blank = runs >= _BLANK_RUNS and wins[winner] > max(_BLANK_SHARE * len(best), 3 * blanks)
    if len(best) >= _TELLING_FRAMES and (not blanks or acts_as_blank):
        raise InputError(
            f"the blank `{inventory.tokens[inventory.blank]}` wins {blanks} of {len(best)} frames, and "
            f"`{inventory.tokens[winner]}` (column {winner}) wins {wins[winner]}; {_THE_RIGHT_LIST}, "
            "and call its blank <blk>"
        )
    return known


def _may_be_blank(column: int, inventory: TokenInventory) -> bool:
    """Punctuation is silent too, but is no blank."""
    return column == inventory.blank or is_special(inventory.tokens[column])


def _without_spare_columns(log_probs: Array, inventory: TokenInventory) -> Array:
    listed = inventory.listed
    spare = log_probs.shape[1] - listed
    is_unlisted = listed < len(inventory.tokens)
    wins = np.bincount(log_probs.argmax(1), minlength=log_probs.shape[1])
    last_wins = bool(spare) and wins.argmax() == len(wins) - 1
    if is_unlisted and spare == 1 and wins[0] > wins[-1]:
        return np.roll(log_probs, -1, axis=1)
    if is_unlisted and spare == 1 and wins[-1]:
        return log_probs
    if spare > 1 and not any(map(is_special, inventory.tokens[:listed])) and (is_unlisted or last_wins):
        if spare == 2 and last_wins and inventory.marks_continuations:  # NeMo's vocab.txt lacks the first, `<unk>`
            return np.column_stack([log_probs[:, 1:-1], np.logaddexp(log_probs[:, 0], log_probs[:, -1])])
        raise InputError(
            f"the model has {spare} more outputs than its list has tokens, which may all be shifted; "
            f"{_THE_RIGHT_LIST}, such as NeMo's tokenizer.vocab or tokenizer.model"
        )
    known = np.pad(log_probs[:, :listed], ((0, 0), (0, int(is_unlisted))), constant_values=LOWEST)
    if last_wins and not wins[listed:-1].any():
        known[:, inventory.blank] = np.logaddexp(known[:, inventory.blank], log_probs[:, -1])
    elif wins[listed:].any():
        raise InputError(
            f"the model has {len(wins)} outputs and uses some past the {listed} tokens of its list; "
            "give the list that belongs to it, with its added tokens"
        )
    elif is_unlisted and not wins[inventory.silent[1:]].any():
        raise InputError("the tokens have no blank, and no spare output looks like one; list it as <blk>")
    return known
