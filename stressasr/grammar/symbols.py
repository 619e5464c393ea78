"""Symbols that stand among a model's words and are none: noises, and classes of words."""

import re

_NOISE_NAMES = (
    r"UNK|UNKNOWN|OOV|SIL|SILENCE|PAUSE|.*NOISE.*|LAUGH.*|COUGH.*|BREATH.*|SIGH.*|SNEEZE|SNIFF.*|.*SMACK|THROAT.*|CLICK|"
    r"MUSIC|APPLAUSE|INAUDIBLE|UNINTELLIGIBLE|CROSSTALK|FOREIGN|GARBAGE|HESITATION|UH|UM|SPN|NSN|FIL|SPK|STA|INT|BLANK.*"
)
_NOISE = re.compile(
    rf"<[^<>]+>|\{{[^{{}}]+\}}|\+\+.+\+\+|#\d+|[!%](?:{_NOISE_NAMES})|\[(?:{_NOISE_NAMES})\]", re.IGNORECASE
)
_CLASS = re.compile(r"\$[^\W\d]\w+|\[[^\[\]]+\]|#NONTERM\S*", re.IGNORECASE)


def is_noise(word: str) -> bool:
    """Such as `[noise]`, `<SPOKEN_NOISE>` and `!SIL`. The optional silence takes what they stand for."""
    return bool(_NOISE.fullmatch(word))


def is_class(word: str) -> bool:
    """Such as `$CITY`, `[NAME]` and `#nonterm:contact`."""
    return bool(_CLASS.fullmatch(word)) and not is_noise(word)


def slot_symbol(name: str) -> str:
    """`city`, `<city>`, `$CITY`, `[CITY]` and `#nonterm:city` are one slot, `$CITY`."""
    return "$" + re.sub(r"(?i)^(?:#nonterm:?|[$<\[])|[>\]]$", "", name).upper()
