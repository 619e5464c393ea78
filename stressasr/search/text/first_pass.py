"""The words that the search of the frames found in a clip, as hints for the search of its text."""

from bisect import bisect_right
from collections.abc import Sequence

from stressasr.search.reading import SpokenWord
from stressasr.search.text.speller import spelling_of
from stressasr.search.text.texts import Text, Words
from stressasr.text.vocabulary import Vocabulary

_COMMA_PAUSE = 15  # frames
_SENTENCE_ENDS = (b".", b"?", b"!")


class FirstPass:
    """`words` have frames that count from the clip's start."""

    def __init__(self, words: Sequence[SpokenWord], vocabulary: Vocabulary) -> None:
        self.words = words
        self.names = [word.word for word in words]
        self._middles = [(word.frames.start + word.frames.stop) // 2 for word in words]
        self._vocabulary = vocabulary

    def place_after(self, words: Words) -> int:
        """That of its first word that lies after these."""
        return bisect_right(self._middles, words.frame)

    def draft(self, text: Text, length: int) -> list[int]:
        """A guess at so many of the text's next tokens. It ends with the first pause, after which all is unsure."""
        place = self.place_after(text.words)
        letters = self._vocabulary.letters
        begins_sentence = letters[text.tokens[-1]] in _SENTENCE_ENDS
        tokens = []
        if place < len(self.words) and text.letters:
            rest = spelling_of(self.names[place]).removeprefix(text.letters)
            if not rest.startswith(b" "):
                tokens = self._tokens_of(rest + self._mark_after(place))
            place += 1
        while place < len(self.words) and len(tokens) < length and not (tokens and letters[tokens[-1]] in b".,"):
            tokens += self._tokens_of(spelling_of(self.names[place]) + self._mark_after(place), begins_sentence)
            begins_sentence = False
            place += 1
        return tokens[:length]

    def _tokens_of(self, letters: bytes, has_capital: bool = False) -> list[int]:
        """The longest each time, in its commonest case, which is the one that was merged first."""
        vocabulary = self._vocabulary
        tokens = []
        while options := vocabulary.tokens_beginning(letters):
            if has_capital:
                options = [token for token in options if vocabulary.pieces[token].istitle()] or options
            tokens.append(max(options, key=lambda token: (len(vocabulary.letters[token]), -token)))
            letters = letters[len(vocabulary.letters[tokens[-1]]) :]
            has_capital = False
        return tokens

    def _mark_after(self, place: int) -> bytes:
        if place + 1 == len(self.words):
            return b"."
        pause = self.words[place + 1].frames.start - self.words[place].frames.stop
        return b"," if pause >= _COMMA_PAUSE else b""
