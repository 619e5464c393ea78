"""Dictionary files: CMUdict, Kaldi's lexicon.txt and lexiconp.txt, MFA's, and IPA word lists."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from stressasr.common.errors import MANY_LINES, SHOWN_OF_MANY, InputError, StressAsrError, raise_problems
from stressasr.common.progress import listed, log, progress
from stressasr.common.text import read_text
from stressasr.lexicon.entries import Entry, is_noise, split_entries
from stressasr.lexicon.language import Language
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.syllables import Pronunciation, phones_of
from stressasr.lexicon.symbols import WrittenForm, WrittenForms
from stressasr.lexicon.transcription import BadPronunciation, UnknownPhones, parse_written, pronounce_by_rule

PHRASE_JOINER = "_"
_RESERVED = re.compile(r"#\d+|<EPS>", re.IGNORECASE)
_SENTENCE_MARKS = ("<S>", "</S>")
_LINES_NAMED_SINGLY = 10  # with unknown phones; more are summed up by phone


@dataclass
class Dictionary:
    """All that a dictionary file says."""

    lexicon: Lexicon  # a phrase stands in it as one word, joined by PHRASE_JOINER
    phrases: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the words of each
    bare: list[tuple[str, ...]] = field(default_factory=list)  # words and phrases with no pronunciation
    unstressed: set[str] = field(default_factory=set)  # words with no stress mark, which have a variant for each place
    noises: set[str] = field(default_factory=set)
    spellings: dict[tuple[str, ...], str] = field(default_factory=dict)  # of those in mixed case, such as `MainHall`
    forms: WrittenForms = field(default_factory=WrittenForms)  # of the entries that `lexicon` holds otherwise


def read_lexicon(path: Path, language: Language) -> Lexicon:
    return parse_lexicon(read_text(path), path, language)


def parse_lexicon(text: str, source: object, language: Language, *, skip_bad_lines: bool = False) -> Lexicon:
    """A whole lexicon, in which every word needs its pronunciation."""
    return parse_whole_dictionary(text, source, language, skip_bad_lines=skip_bad_lines).lexicon


def parse_whole_dictionary(text: str, source: object, language: Language, *, skip_bad_lines: bool) -> Dictionary:
    """As `parse_lexicon`, with all else that the file says."""
    dictionary = parse_dictionary(text, source, language, skip_bad_lines=skip_bad_lines, allow_bare=False)
    warn_of_open_stress(source, sorted(dictionary.unstressed))
    return dictionary


def warn_of_open_stress(source: object, words: list[str]) -> None:
    if words:
        log.warning(
            "%s: %d word(s) have no stress mark, so any syllable may be stressed, and none counts as wrong: %s",
            source,
            len(words),
            listed(words, 10),
        )


def parse_dictionary(
    text: str, source: object, language: Language, *, skip_bad_lines: bool, allow_bare: bool
) -> Dictionary:
    dictionary = Dictionary(Lexicon(language))
    faults: list[tuple[Entry, BadPronunciation]] = []
    spellings: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for entry in progress(split_entries(text, language), "reading the lexicon", text.count("\n")):
        written = PHRASE_JOINER.join(entry.words)
        try:
            _add_entry(dictionary, entry, allow_bare)
            spellings[language.fold(written)][written].add(" ".join(entry.fields))
        except BadPronunciation as error:
            # CMUdict has words such as #SHARP-SIGN; other lines that begin so are comments.
            if not written.startswith("#") or _RESERVED.fullmatch(written):
                faults.append((entry, error))
    if faults:
        _report_faults(source, faults, language, skip_bad_lines)
    if not (len(dictionary.lexicon) or dictionary.bare or (allow_bare and dictionary.noises)):
        raise InputError(f"{source}: no words; write a word and its phones on each line")
    _warn_of_merges(source, spellings)
    return dictionary


def _add_entry(dictionary: Dictionary, entry: Entry, allow_bare: bool) -> None:
    language = dictionary.lexicon.language
    words = tuple(map(language.fold, entry.words))
    word = PHRASE_JOINER.join(words)
    if _RESERVED.fullmatch(word):
        raise BadPronunciation("graphs reserve this spelling; rename the word or remove the line")
    if is_noise(entry, language.phones):
        dictionary.noises.add(word)
        return
    if word.upper() in _SENTENCE_MARKS:
        raise BadPronunciation("language models reserve this spelling; remove the line")
    if entry.has_more_columns:
        raise BadPronunciation("a column follows the pronunciation; remove it, or give each pronunciation its own line")
    if "ˈ" in word:
        raise BadPronunciation("this is a pronunciation; the word must come first")
    written = " ".join(entry.words)
    if written not in (written.lower(), written.upper()):
        dictionary.spellings[words] = written
    probability = entry.numbers[0] if entry.numbers else 1.0
    if not 0 < probability <= 1:
        raise BadPronunciation(f"the probability must be above 0 and at most 1, not {probability:g}")
    if allow_bare and not (entry.fields or entry.numbers or word.startswith("#")):
        dictionary.bare.append(words)
        return
    by_rule = None if entry.fields else pronounce_by_rule(word, language)
    pronunciations, form = ([by_rule], None) if by_rule else parse_written(entry.fields, language)
    if form and _is_held_otherwise(word, pronunciations[0], form, language):
        dictionary.forms.add(word, phones_of(pronunciations[0]), form)
    for pronunciation in pronunciations:
        dictionary.lexicon.add(word, pronunciation, probability)
    if len(pronunciations) > 1:
        dictionary.unstressed.add(word)
    if len(words) > 1:
        dictionary.phrases[word] = words


def _is_held_otherwise(word: str, said: Pronunciation, form: WrittenForm, language: Language) -> bool:
    loses_stress = word in language.function_words and len(said) == 1 and any(form.stresses)
    has_unusual_digits = form.has_digits and not language.has_capital_phones
    return loses_stress or has_unusual_digits or form.symbols != phones_of(said)


def _report_faults(
    source: object, faults: list[tuple[Entry, BadPronunciation]], language: Language, skip: bool
) -> None:
    lines_by_phone = defaultdict(list)
    if sum(isinstance(error, UnknownPhones) for _, error in faults) > _LINES_NAMED_SINGLY:
        for entry, error in faults:
            for phone in error.phones if isinstance(error, UnknownPhones) else ():
                lines_by_phone[phone].append(str(entry.line))
    problems = [
        (entry.line, f"{language.fold(' '.join(entry.words))[:80]}: {error}")
        for entry, error in faults
        if not (lines_by_phone and isinstance(error, UnknownPhones))
    ]
    summary = [
        f"{source}: unknown phone {phone} in {len(lines)} line(s): {_first_few(lines)}"
        for phone, lines in sorted(lines_by_phone.items(), key=lambda item: -len(item[1]))
    ]
    if summary:
        summary.append(f"the phones of `{language.name}` are {' '.join(sorted(language.phones))}")
    try:
        raise_problems(source, problems)
    except StressAsrError as error:
        summary.insert(0, str(error))
    report = "\n".join(summary)
    if not skip:
        raise InputError(f"{report}\ncorrect them, or leave them out with --skip-bad-lines")
    log.warning("%s\nleft out %d bad line(s)", report, len(faults))


def _first_few(lines: list[str]) -> str:
    more = f" and {len(lines) - SHOWN_OF_MANY} more" if len(lines) > MANY_LINES else ""
    return ", ".join(lines[:SHOWN_OF_MANY] if more else lines) + more


def _warn_of_merges(source: object, spellings: dict[str, dict[str, set[str]]]) -> None:
    """`spellings` has each word's written forms, with their pronunciations."""
    merged = ["/".join(forms) for forms in spellings.values() if len(set(map(frozenset, forms.values()))) > 1]
    if merged:
        log.warning(
            "%s: spellings that differ only in case, and sound different, became one word: %s. "
            "If they are different words, set `casing` in the language pack (docs/languages.md)",
            source,
            listed(merged, 10),
        )
