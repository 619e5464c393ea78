"""Morphs as the language model's units, found by Morfessor (Virpioja et al. 2013)."""

import importlib
import random
from collections.abc import Iterable

from stressasr.common.errors import InputError, InstallError
from stressasr.lexicon.language import Language
from stressasr.lexicon.transcription import longest_matches
from stressasr.results.morphs import CONTINUES


def find_morphs(words: Iterable[str], language: Language) -> dict[str, list[str]]:
    """Each word's morphs. No cut falls inside the spelling of one phone, so a long phone stays whole."""
    if not language.spelling:
        raise InputError(f"morphs are pronounced by spelling rules, and the pack `{language.name}` has none")
    try:
        morfessor = importlib.import_module("morfessor")
    except ImportError as error:
        raise InstallError("morphs need the extra `recipes`: run `pip install morfessor`") from error
    spellings = {word: tuple(longest_matches(word, language.spelling)) for word in sorted(set(words))}
    morfessor.utils.show_progress_bar = False
    model, state = morfessor.BaselineModel(), random.getstate()
    random.seed(0)  # Morfessor uses the global generator
    # From whole words, no single cut pays unless a stem is also a word, and a small text stays uncut.
    model.load_data([(1, atoms) for atoms in spellings.values()], init_rand_split=0.5)
    model.train_batch()
    random.setstate(state)
    return {
        word: [CONTINUES * bool(index) + "".join(morph) for index, morph in enumerate(model.segment(atoms))]
        for word, atoms in spellings.items()
    }


def single_phones(language: Language) -> list[str]:
    """The morphs that can spell any word."""
    return [mark + letters for letters in language.spelling for mark in ("", CONTINUES)]
