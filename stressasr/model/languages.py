"""What `--language` names, as a lang in a model's own units."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.common.progress import log
from stressasr.common.text import read_text
from stressasr.lexicon import espeak
from stressasr.lexicon.additions import Additions
from stressasr.lexicon.borrowed import BorrowedLang, Source
from stressasr.lexicon.drafting import ESPEAK_PREFIX, draft_lexicon, lacks_a_pack, named, required_voice, writing_of
from stressasr.lexicon.formats import Dictionary, parse_dictionary, parse_whole_dictionary, warn_of_open_stress
from stressasr.lexicon.inference import choose_language, entries_with_phones, inferred_from
from stressasr.lexicon.lang import LANG_FILE, Lang
from stressasr.lexicon.language import LANGUAGE_FILE, Language, load_language, shipped_languages
from stressasr.lexicon.lexicon import Lexicon, Variant
from stressasr.lexicon.units import UnitOptions
from stressasr.model.folder import ENGLISH, model_file
from stressasr.text.languages import AUTO, LANGUAGE_NAMES, code_of


def is_other_language(asked: str | None, own: Language) -> bool:
    """Whether `--language` names one, and not that of the model."""
    return asked not in (None, AUTO) and own.name not in (asked, code_of(str(asked)))


def borrow(
    own: Lang, asked: str, lexicon: Path | None = None, *, skip_bad_lines: bool = False
) -> tuple[BorrowedLang, Additions | None]:
    """The lang of another language, and the user's words in it.

    Args:
        own: the model's lang, which lends its units.
        asked: a code, an English name, `espeak:VOICE`, or the folder of a lang or a pack.
        lexicon: the user's dictionary, in that language's symbols.
        skip_bad_lines: leave out its bad lines, and go on.
    """
    name = code_of(asked) or asked
    theirs = _lang_named(name)
    voice = None if theirs else _voice_named(name)
    if not (theirs or voice or lexicon or name in LANGUAGE_NAMES):
        codes = ", ".join(sorted(LANGUAGE_NAMES))
        raise InputError(f"no language `{asked}`; give `auto`, a lang folder, a --lexicon with it, or one of {codes}")
    writing = theirs.language if theirs else writing_of(name)
    sources = [_lang_source(theirs)] if theirs else [_voice_source(voice, writing)] if voice else []
    if lexicon is None:
        return BorrowedLang(own, writing, sources), None
    dictionary = _read_dictionary(lexicon, writing, theirs, skip_bad_lines)
    listed = dictionary.lexicon
    if len(listed) and not (voice or (theirs and (len(theirs.lexicon) or writing.spelling))):
        sources = [_lang_source(Lang.build(listed, UnitOptions()))]  # G2P then learns from the user's words
    lang = BorrowedLang(own, writing, [Source(partial(_listed_in, listed), listed.to_text, listed), *sources])
    return lang, _additions_of(dictionary, lang)


def lang_from_text(sentences: Iterable[str], name: str, units: UnitOptions) -> Lang:
    """With the words of the sentences. `name` is as `borrow` takes it, and a lang that has a lexicon keeps that."""
    name = code_of(name) or name
    known = _lang_named(name)
    if known is None:
        return Lang.build(draft_lexicon(sentences, name), units)
    if len(known.lexicon) or known.language.spelling:
        return known.with_units(units)
    if not known.language.voice:
        raise InputError(f"the pack {name} cannot pronounce words; give it a `voice` or `spelling`, or give a lexicon")
    required_voice(known.language.voice)
    return Lang.build(known.lexicon_for(word for text in sentences for word in known.words_of(text)), units)


def lang_from_dictionary(path: Path, name: str | None, units: UnitOptions, *, skip_bad_lines: bool = False) -> Lang:
    """`name` is a pack, or the code of a language that has none. Its phones are then worked out from the lines."""
    text = read_text(path)
    if name is None:
        language = choose_language(text, path)
    else:
        language = named(inferred_from(text, path), name) if lacks_a_pack(name) else load_language(name)
    dictionary = parse_whole_dictionary(text, path, language, skip_bad_lines=skip_bad_lines)
    log.info("read %s words in the phones of the language pack `%s`", f"{len(dictionary.lexicon):,}", language.name)
    return Lang.build(dictionary.lexicon, units, dictionary.forms)


def _lang_named(name: str) -> Lang | None:
    """That of a shipped model, or of a folder. A pack alone has no words."""
    if name in shipped_languages():
        return Lang.load(model_file(ENGLISH[0] if name == "en" else name, LANG_FILE).parent)
    if Path(name, LANG_FILE).is_file():
        return Lang.load(Path(name))
    if Path(name, LANGUAGE_FILE).is_file():
        return Lang.build(Lexicon(load_language(name)), UnitOptions())
    return None


def _voice_named(name: str) -> str | None:
    return required_voice(name) if name.startswith(ESPEAK_PREFIX) else espeak.voice_of(name)


def _voice_source(voice: str, writing: Language) -> Source:
    return Source(lambda words: espeak.pronounce(words, voice, writing.casing), lambda: digest(espeak.PROGRAM, voice))


def _lang_source(lang: Lang) -> Source:
    def pronounce(words: Sequence[str]) -> dict[str, list[Variant]]:
        return _listed_in(lang.lexicon_for(words, quietly=True), words)

    return Source(pronounce, lambda: lang.fingerprint, lang.lexicon, follows_rules=bool(lang.language.spelling))


def _listed_in(lexicon: Lexicon, words: Sequence[str]) -> dict[str, list[Variant]]:
    return {word: lexicon[word] for word in words if word in lexicon}


def _read_dictionary(path: Path, writing: Language, theirs: Lang | None, skip_bad_lines: bool) -> Dictionary:
    """Without a pack, its own lines show its phones."""
    text = read_text(path)
    language = writing
    if theirs is None and entries_with_phones(text):
        language = replace(choose_language(text, path), casing=writing.casing, function_words=frozenset())
    dictionary = parse_dictionary(text, path, language, skip_bad_lines=skip_bad_lines, allow_bare=True)
    warn_of_open_stress(path, sorted(dictionary.unstressed))
    return dictionary


def _additions_of(dictionary: Dictionary, lang: BorrowedLang) -> Additions:
    bare = [tuple(lang.words_of(" ".join(words))) for words in dictionary.bare]
    phrases = sorted({dictionary.phrases.get(word, (word,)) for word in dictionary.lexicon}.union(filter(None, bare)))
    lexicon = lang.lexicon_for((word for words in phrases for word in words), quietly=True)
    return Additions(lexicon, tuple(phrases), frozenset(dictionary.noises), spellings=dictionary.spellings)
