"""The product's figures, on real corpora. Each guard lies just outside what is measured."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.results.error_rates import Errors
from stressasr.semivowels.rules import load_rules
from tests.helpers import need_module
from tools import samples
from tools.bench.whisper import corpora_of, words_of
from tools.measure import edges, faults, grammars, lexica, phonetics, recognition, transcripts
from tools.studies import semivowels


def test_word_error_rate(corpora):
    figures = recognition.recognition(corpora)
    assert figures["WER"].value <= 13
    assert figures["out of vocabulary"].value < 0.9
    assert figures["confidence AUC"].value >= 0.87


@pytest.mark.parametrize(("model", "minutes", "most"), [("small", 60, 29.4), ("medium", 15, 9.6), ("best", 5, 6.7)])
def test_word_error_rate_on_common_voice(model, minutes, most, corpora):
    """The README's headline. `small` takes the whole test set."""
    need_module("huggingface_hub")
    utterances, _ = samples.sample(corpora_of(corpora, "test")["Common Voice"], minutes)
    heard = Recognizer.load(model).decode_all(utterances, words_only=True)
    pairs = zip(map(required_text, utterances), (one.result.text for one in heard), strict=True)
    assert Errors.of((words_of(said, "en"), words_of(text, "en")) for said, text in pairs).rate <= most


def test_the_large_model_on_a_sample(corpora):
    figures = recognition.large(corpora, every=25)
    assert figures["WER, large"].value <= 2.1
    assert figures["WER, letters through our graph"].value <= 2.5


def test_the_syllabifier_agrees_with_the_syllabified_cmudict(corpora):
    assert lexica.syllables(corpora)["words split alike"].value >= 92.5


def test_ten_new_words_are_recognised(corpora):
    assert recognition.new_words(corpora)["recognised"].value >= 84


def test_vowel_edges(corpora):
    figures = phonetics.vowel_edges(corpora)
    assert figures["mean distance, ms"].value <= 9.2
    assert figures["within 25 ms"].value >= 97


def test_heard_stress_with_a_right_and_a_wrong_lexicon(corpora):
    figures = phonetics.heard_stress(corpora, every=3)
    assert min(figures[f"heard, with the {name} lexicon"].value for name in ("right", "wrong")) >= 95.5


def test_learners_stress(corpora):
    assert phonetics.learners(corpora)["AUC"].value >= 0.8


def test_an4_under_a_grammar(corpora):
    assert grammars.an4(corpora)["WER"].value <= 1.5


def test_digits_at_8_khz(corpora):
    figures = grammars.digits(corpora)
    assert figures["wrong, clean"].value <= 1
    assert figures["wrong"].value <= 7


def test_words_that_are_said_alone(corpora):
    assert grammars.single_words(corpora)["right"].value >= 70


def test_settled_edges_move_less_in_noise(corpora, recognizer, tmp_path):
    folder = shutil.copytree(recognizer.model.folder.path, tmp_path / "model")
    replace(recognizer.model.settings, edge_scales=[]).save(folder)
    speech = list(edges.readings(corpora, "dev", every=16))
    settled, best_path = (
        edges.in_noise(one, speech)["ms from the clean speech's"].value for one in (recognizer, Recognizer.load(folder))
    )
    assert settled < 0.9 * best_path


def test_natives_have_few_faults_and_a_wrong_word_is_named(corpora):
    figures = faults.words("small", "dev", corpora, every=5)
    assert figures["words with an `error`"].value <= 3
    assert figures["named, of all three kinds"].value >= 84


def test_words_keep_their_places_among_music(corpora):
    assert transcripts.music(corpora)["words within 150 ms"].value >= 97


def test_fast_speech_keeps_its_words_and_a_sentence_too_many_is_flagged(corpora):
    figures = transcripts.fast_speech(corpora)
    assert figures["words called absent"].value < 1
    assert figures["a sentence too many is flagged"].value == 100


def test_half_an_hour_aligns_with_one_transcript(run, corpora, tmp_path):
    pieces, texts = samples.write_half_an_hour(samples.librispeech(corpora, "dev"), tmp_path / "long.wav")
    run("align", tmp_path / "long.wav", "-o", tmp_path)
    words = json.loads((tmp_path / "results.jsonl").read_text())["words"]
    starts = np.cumsum([0, *map(len, pieces)]) / 16_000
    sentence_of = np.searchsorted(starts, [(word["start"] + word["end"]) / 2 for word in words]) - 1
    found = [" ".join(w["word"] for w, s in zip(words, sentence_of, strict=True) if s == n) for n in range(len(texts))]
    assert np.mean([a == b for a, b in zip(found, texts, strict=True)]) > 0.97


def test_semivowels_on_a_sample_of_the_test_speakers(corpora):
    utterances = samples.librispeech(corpora, "test")[::8]
    speech = semivowels.labelled(utterances)
    found, *reported = semivowels.events_of(speech, load_rules())
    figures = semivowels.headline(speech.tokens, found["time"], *reported)
    # Espy-Wilson has 90 for /r/ and 87 for /w l/, on clearer tokens: see docs/semivowels.md. The sample has 51 of /y/.
    least = {"/w/ detected": 95, "/l/ detected": 96, "/r/ detected": 95, "/y/ detected": 84}
    least |= {"/r/ called r": 81, "/y/ called y": 66, "/w/ and /l/ called w, l or w-l": 79}
    assert [name for name, value in least.items() if figures[name].value < value] == []
    assert figures["nasals called semivowels"].value < 31
    assert figures["voiceless called semivowels"].value <= 10.5
    assert figures["vowels called semivowels"].value < 42
    assert min(figure.value for figure in semivowels.against_praat(utterances[::5]).values()) > 70
