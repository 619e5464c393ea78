import os
import shutil
import socket
from dataclasses import replace

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from stressasr import Recognizer
from stressasr.corpus.inputs import find_utterances
from stressasr.model.settings import Settings
from tests.helpers import OTHER_SENTENCE, SENTENCE, STORED, json_lines, need_module, program, samples_of, write


@pytest.fixture(scope="module")
def clip(speech):
    return samples_of(speech / "0880.wav")


def test_words_have_their_written_form_and_an_alignments_times(medium, recognizer, clip):
    words = medium.decode(clip).words
    aligned = recognizer.align(clip, SENTENCE).words
    assert [word.word for word in words] == SENTENCE.split()
    assert (words[0].written, words[-1].written) == ("He", "man.")
    assert [word.start for word in words] == pytest.approx([word.start for word in aligned], abs=0.03)
    assert [syllable.stress for syllable in words[5].syllables] == [0, 1]


def test_best_hears_what_small_does_not(medium, run, speech):
    assert "DASHWOOD HAD THEN LEISURE" in run("decode", speech / "0870.wav", "--model", "best")[1]


def test_a_long_recording_with_repeated_sentences_loses_none(medium, speech, clip):
    pair = np.concatenate([clip, samples_of(speech / "0930.wav")])
    words = medium.decode(np.tile(pair, 16)).words
    assert [word.word for word in words if word.word in ("YOUNG", "AMIABLE")] == ["YOUNG", "AMIABLE"] * 16
    assert all(one.end <= other.start + 1e-6 for one, other in zip(words, words[1:], strict=False))


def test_a_sentence_after_a_long_pause_is_kept(medium, speech, clip):
    pause = np.random.default_rng(0).normal(0, 1e-3, 15 * 16_000)
    samples = np.concatenate([clip, pause, samples_of(speech / "0930.wav")])
    assert medium.decode(samples).text == f"{SENTENCE} {OTHER_SENTENCE}"


@pytest.mark.parametrize("samples", [480, 9000, 160_000])
@pytest.mark.parametrize("level", [0, 0.001, 0.1])
def test_silence_and_hiss_have_no_words(level, samples, medium):
    assert medium.decode(np.random.default_rng(0).normal(0, level, samples)).words == []


def test_music_has_no_words(medium, corpora):
    assert medium.decode(samples_of(corpora / "noise/music/vibe-ace.flac")[: 40 * 16_000]).words == []


def test_most_finnish_clips_are_called_another_language(medium, corpora):
    clips = find_utterances([corpora / "commonvoice/fi-9/dev.tsv"])[::6][:25]
    warnings = [" ".join(found.result.warnings) for found in medium.decode_all(clips, words_only=True)]
    assert sum("--language" in text for text in warnings) >= 22


def test_the_users_spelling_wins(medium, speech, tmp_path):
    lexicon = write(tmp_path / "lexicon", "prudentlee P R UW1 D AH0 N T L IY0")
    assert "BE PRUDENTLEE IN" in Recognizer.load("medium", lexicon=lexicon).decode(speech / "0870.wav").text


def test_a_grammar_is_obeyed_and_whisper_chooses_within_it(medium, clip, tmp_path):
    grammar = write(tmp_path / "g.jsgf", "public <s> = he was (/3/ knot | /1/ not) an ill disposed young mann;")
    assert Recognizer.load(grammar=grammar).decode(clip).text == "HE WAS KNOT AN ILL DISPOSED YOUNG MANN"
    assert Recognizer.load("medium", grammar=grammar).decode(clip).text == "HE WAS NOT AN ILL DISPOSED YOUNG MANN"


def test_the_lattice_is_led_by_the_decoded_words(medium, speech):
    assert medium.lattice(speech / "0870.wav").nbest(1)[0][0] == medium.decode(speech / "0870.wav").text


def test_several_jobs_give_the_same(medium, run, speech):
    found = json_lines(run("decode", speech, "--model", "medium", "--jobs", 2, "--format", "json")[1])
    assert [one["text"] for one in found] == [medium.decode(path).text for path in sorted(speech.glob("*.wav"))]


def test_k2_gives_the_same(medium, clip, few_words):
    need_module("k2")
    assert Recognizer.load("medium", engine="k2", words=few_words[1]).decode(clip).text == SENTENCE


def test_under_a_grammar_a_long_recording_is_one_of_its_sentences(medium, speech, clip, tmp_path):
    rules = f"public <s> = (<a> <b>)+; <a> = {SENTENCE.replace('NOT', '(/3/ knot | /1/ not)')}; <b> = {OTHER_SENTENCE};"
    pair = np.concatenate([clip, samples_of(speech / "0930.wav")])
    result = medium.decode(np.tile(pair, 7), grammar=write(tmp_path / "g.jsgf", rules))
    assert (result.text, result.match) == (" ".join([SENTENCE, OTHER_SENTENCE] * 7), "full")
    assert result.slots["b"] == " ".join([OTHER_SENTENCE] * 7)


def test_a_stored_graph_and_several_jobs_give_the_same_under_a_grammar(medium, run, speech, tmp_path):
    grammar = write(tmp_path / "g.jsgf", f"public <s> = <what> {{said}}; <what> = {SENTENCE} | {OTHER_SENTENCE};")
    run("graph", "--grammar", grammar, "-o", tmp_path / "graph")
    flags = ("--model", "medium", "--graph", tmp_path / "graph", "--jobs", 2, "--reject", "--format", "json")
    found = json_lines(run("decode", speech, *flags)[1])
    expected = (medium.decode(path, grammar=grammar, reject=True) for path in sorted(speech.glob("*.wav")))
    for one, result in zip(found, expected, strict=True):
        # Another process may round a last bit otherwise, which Whisper's 8-bit products then magnify.
        near = [
            word | {"confidence": pytest.approx(word["confidence"], abs=0.005)} for word in result.to_dict()["words"]
        ]
        assert one["words"] == near
    assert [one["slots"].get("what") for one in found] == [None, SENTENCE, None, None, OTHER_SENTENCE]
    assert (found[1]["tags"], found[1]["written"]) == (["said"], "He was not an ill-disposed young man.")


def test_a_clip_in_a_batch_gets_what_it_gets_alone(medium, speech):
    paths = sorted(speech.glob("*.wav"))
    assert [one.result for one in medium.decode_all(paths)] == list(map(medium.decode, paths))


def test_a_list_lets_whisper_hear_what_the_frames_do_not(medium, recognizer, speech, tmp_path):
    said = (speech / "0870.txt").read_text().upper().split()
    words = write(tmp_path / "words", " ".join([*said, "DASH WOULD GUESS LESSER PRUDENT LEE ANN"]))
    clip = samples_of(speech / "0870.wav")
    noisy = clip + np.random.default_rng(0).normal(0, clip.std(), (6, len(clip)))

    def errors(model):
        return sum(Levenshtein.distance(model.decode(one, words=words).text.split(), said) for one in noisy)

    assert errors(medium) < errors(recognizer)


def test_the_n_grams_of_rescore_are_weights(medium, clip, tmp_path):
    def arpa(name, likely, unlikely):
        words = dict.fromkeys([*SENTENCE.split(), "<s>", "</s>"], -1) | {likely: -1, unlikely: -60}
        rows = "".join(f"{value} {word}\n" for word, value in words.items())
        return write(tmp_path / name, f"\\data\\\nngram 1={len(words)}\n\n\\1-grams:\n{rows}\n\\end\\\n")

    lm = write(tmp_path / "lm", arpa("lm", "NOT", "KNOT").read_text().replace("-60", "-1"))
    assert " NOT " in Recognizer.load("medium", lm=lm).decode(clip).text
    assert " KNOT " in Recognizer.load("medium", lm=lm, rescore=arpa("b", "KNOT", "NOT")).decode(clip).text


def test_stress_needs_no_download(run, speech, tmp_path, monkeypatch):
    monkeypatch.setenv("STRESSASR_WHISPER_SMALL", str(tmp_path))
    status, out, _ = run("stress", speech / "0880.wav", "--model", "best")
    assert (status, json_lines(out)[0]["text"]) == (0, SENTENCE)
    assert out == run("stress", speech / "0880.wav")[1]


def test_the_users_own_folder_named_best_is_still_theirs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED / "network", "best")
    assert Recognizer.load("best").graph.words == ["MASSY", "ME", "SA", "SEMA"]


def test_with_no_network_it_says_what_to_download_and_where_to_put_it(speech, few_words, tmp_path):
    need_module("huggingface_hub")
    with socket.socket() as closed:  # bound and never listening, so that connections are refused
        closed.bind(("127.0.0.1", 0))
        env = {name: value for name, value in os.environ.items() if not name.startswith(("HF_", "STRESSASR_WHISPER"))}
        env |= {"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}
        env["HF_ENDPOINT"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        ran = program("decode", speech, *few_words, "--model", "medium", env=env, text=True)
    assert (ran.returncode, ran.stdout) == (2, "")
    assert "huggingface.co/openai/whisper-base/tree/e37978b9" in ran.stderr
    assert "STRESSASR_WHISPER_BASE" in ran.stderr


def test_words_that_the_graph_chose_keep_smalls_confidence(medium, clip, few_words):
    words = Recognizer.load("medium", words=few_words[1]).decode(clip).words
    assert min(word.confidence for word in words) > 0.5


def test_tuning_calibrates_only_whispers_words(medium, run, speech, tmp_path):
    model = shutil.copytree(medium.model.folder.shared_path, tmp_path / "model")
    before = replace(medium.model.settings, calibration=replace(medium.model.settings.calibration, written=None))
    before.save(model)
    assert run("tune", speech, "--model", model, "--written")[0] == 0
    after = Settings.load(model)
    assert len(after.calibration.written) == len(after.calibration.decode)
    assert replace(after, calibration=replace(after.calibration, written=None)) == before
