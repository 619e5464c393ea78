"""Write lists of words that synthetic voices say slowly, as a Kaldi data folder.

    speak.py LANG FOLDER

In running speech a lax vowel is short, and a few common words have most of each rare vowel. A network then guesses the
vowel of a word that is said alone. Here each vowel is as common as any other, between all kinds of consonants.
The voices are Piper's, which were trained on recordings in the public domain.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile
from huggingface_hub import hf_hub_download
from numpy.random import Generator

from stressasr.common.storage import Array
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import PRIMARY, SyllableShape

REPOSITORY = "rhasspy/piper-voices"
REVISION = "787e2bde51f316fdd6727dbe37b765f37c766413"
VOICES = ("john", "kristin", "bryce", "ljspeech", "norman")
LISTS = 200  # for each voice
WORDS = 4  # in a list
MOST_CONSONANTS = 3
MEASURED_ON = (("HH",), ("D",))  # the consonants of Hillenbrand's words, which stay unheard
# eSpeak's American symbols, which Piper reads. Any other phone is its name in lower case.
SYMBOLS = {
    **{"AA": "ɑː", "AE": "æ", "AH": "ʌ", "AO": "ɔː", "AW": "aʊ", "AY": "aɪ", "EH": "ɛ", "ER": "ɜː"},
    **{"EY": "eɪ", "IH": "ɪ", "IY": "iː", "OW": "oʊ", "OY": "ɔɪ", "UH": "ʊ", "UW": "uː"},
    **{"CH": "tʃ", "DH": "ð", "G": "ɡ", "HH": "h", "JH": "dʒ", "NG": "ŋ", "R": "ɹ", "SH": "ʃ", "TH": "θ"},
    **{"Y": "j", "ZH": "ʒ"},
}


class Voice:
    """One of Piper's."""

    def __init__(self, name: str) -> None:
        file = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(hf_hub_download(REPOSITORY, file, revision=REVISION), options)
        config = json.loads(Path(hf_hub_download(REPOSITORY, f"{file}.json", revision=REVISION)).read_bytes())
        self._ids = config["phoneme_id_map"]
        self.rate = config["audio"]["sample_rate"]

    def say(self, syllables: Sequence[SyllableShape], slowness: float) -> Array:
        text = ", ".join(map(spelt, syllables))
        ids = self._ids["^"] + self._ids["_"]
        for symbol in f"{text}.":
            ids += self._ids[symbol] + self._ids["_"]
        ids += self._ids["$"]
        scales = np.array([0.6, slowness, 0.7], np.float32)
        inputs = {"input": np.array([ids]), "input_lengths": np.array([len(ids)]), "scales": scales}
        return self._session.run(None, inputs)[0].ravel()


def spelt(syllable: SyllableShape) -> str:
    symbols = [SYMBOLS.get(phone, phone.lower()) for phone in syllable.phones]
    symbols.insert(len(syllable.onset), "ˈ")
    return "".join(symbols)


def words_by_vowel(lang: Lang) -> list[list[tuple[str, SyllableShape]]]:
    """Stressed words of one short syllable, one for each way to sound."""
    found = defaultdict(dict)
    for word in lang.lexicon:
        variants = lang.lexicon[word]
        syllable = variants[0].syllables[0]
        is_plain = word.isalpha() and len(variants) == len(variants[0].syllables) == 1 and syllable.stress == PRIMARY
        is_short = len(syllable.onset) + len(syllable.coda) <= MOST_CONSONANTS and len(syllable.coda) <= 2
        if is_plain and is_short and (syllable.onset, syllable.coda) != MEASURED_ON:
            found[syllable.nucleus][syllable] = word
    return [[(word, syllable) for syllable, word in own.items()] for own in found.values()]


def chosen_words(
    by_vowel: Sequence[Sequence[tuple[str, SyllableShape]]], random: Generator
) -> list[tuple[str, SyllableShape]]:
    vowels = random.choice(len(by_vowel), WORDS, replace=False)
    return [by_vowel[vowel][random.integers(len(by_vowel[vowel]))] for vowel in vowels]


def main(lang: str, output: str) -> None:
    folder = Path(output).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    by_vowel = words_by_vowel(Lang.load(Path(lang)))
    random = np.random.default_rng(0)
    onnxruntime.set_seed(0)
    texts = {}
    for name in VOICES:
        voice = Voice(name)
        for index in range(LISTS):
            words, syllables = zip(*chosen_words(by_vowel, random), strict=True)
            samples = np.pad(voice.say(syllables, random.uniform(1, 1.5)), voice.rate // 5)
            samples = 0.5 * samples / np.abs(samples).max() + random.normal(0, 3e-4, len(samples))  # a room's tone
            soundfile.write(folder / f"{name}-{index}.flac", samples, voice.rate)
            texts[f"{name}-{index}"] = " ".join(words)
    (folder / "wav.scp").write_text("".join(f"{name} {folder / name}.flac\n" for name in texts))
    (folder / "text").write_text("".join(f"{name} {text}\n" for name, text in texts.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
