"""The special tokens of the multilingual checkpoints, and their languages."""

from stressasr.common.errors import InputError

_START_OF_TRANSCRIPT = 50258
_LANGUAGES = {"en": 50259, "nl": 50271, "fi": 50277}
_TRANSCRIBE = 50359
NO_SPEECH = 50362
NO_TIME_STAMPS = 50363  # the last token that we use


def prompt_for(language: str) -> list[int]:
    """The tokens that ask for a transcript in this language, without time stamps."""
    if language not in _LANGUAGES:
        raise InputError(f"Whisper's decoder is set up for {', '.join(_LANGUAGES)}, and not for `{language}`")
    return [_START_OF_TRANSCRIPT, _LANGUAGES[language], _TRANSCRIBE, NO_TIME_STAMPS]
