"""What version 0.2 added, for the programs that were written against it and the files that it stored."""

import gzip
import inspect
import json
import shutil
from dataclasses import fields, replace

import numpy as np
import pytest

import stressasr
from stressasr import Mismatch, Recognizer, Result, Word, align_files, decode_files
from stressasr.acoustic.protocol import Attention, Emissions, Vocabulary, Wanted
from stressasr.common.files import PACKAGE
from stressasr.jobs.store import ShardStore
from stressasr.search.hypothesis import Hypothesis
from tests.helpers import SENTENCE, STORED, json_lines, need_module, samples_of, write, write_call
from tests.pipeline.test_own_parts import MODEL, OCTAVE_DOWN, ToneMeter
from tests.test_promises import assert_takes_its_flags
from tools import samples

RELEASED = STORED / "0.2"
COMMANDS = json.loads((RELEASED / "commands.json").read_text())
FIELDS = {
    Word: "word start end confidence syllables expected heard wrong speaker channel written span checked is_joined",
    Mismatch: "kind start end text position speaker",
    Result: "id duration words mismatches tiers match tags",
    Hypothesis: "words scores lattice is_complete seconds",
    Emissions: "duration log_posteriors for_search prosody loudness letters is_blank shows_edges attention row_starts "
    "speech",
    Wanted: "search timing prosody text lead",
}
ARGUMENTS = {
    Recognizer.load: "skip_bad_lines channel tokens lang frame_shift ctc_scale unknown_cost phones hotwords slots "
    "reject acoustic rescorers",
    Recognizer.decode: "audio sample_rate channel hotwords",
    Recognizer.decode_all: "batch sample_rate channel words_only",
    Recognizer.decode_scores: "scores",
    Recognizer.text_of: "scores",
    Recognizer.stream: "sample_rate channel hotwords",
    Recognizer.lattice: "audio beam sample_rate channel",
    Recognizer.align: "audio text sample_rate channel tiers",
    Recognizer.stress: "audio text sample_rate channel tiers",
    Recognizer.scores: "audio sample_rate channel",
    Recognizer.save_graph: "folder expand draw",
    decode_files: "inputs format output by_recording jobs scheduler stats allow_pipes",
    align_files: "inputs text transcript tiers stress format output by_recording jobs allow_pipes",
}


def test_the_names_are_still_public():
    assert {"align_files", "decode_files"} <= set(stressasr.__all__)


@pytest.mark.parametrize("kind", FIELDS)
def test_the_fields_keep_their_places(kind):
    released = FIELDS[kind].split()
    assert [field.name for field in fields(kind)][: len(released)] == released


@pytest.mark.parametrize("function", ARGUMENTS)
def test_a_function_keeps_its_arguments(function):
    assert set(ARGUMENTS[function].split()) <= inspect.signature(function).parameters.keys()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_its_flags_as_it_did(name):
    assert_takes_its_flags(name, COMMANDS[name])


def test_the_output_keeps_its_fields(run, speech, tmp_path):
    text = write(tmp_path / "a.txt", f"A: {SENTENCE} today\nB: he might")
    (result,) = json_lines(run("stress", write_call(speech, tmp_path / "a.wav"), "--phones", "numbered")[1])
    word = result["words"][5]
    assert list(word)[8:13] == ["speaker", "channel", "written", "span", "checked"]
    assert text.read_text()[slice(*word["span"])] == word["written"] == "DISPOSED"
    assert word["syllables"][1]["phones"][2]["phone"] == "OW1"
    assert list(result["mismatches"][0]) == FIELDS[Mismatch].split()


def test_python_gives_what_it_gave(speech, few_words, tmp_path):
    recognizer = Recognizer.load(words=few_words[1], phones="ipa")
    (decoded,) = recognizer.decode_all([speech / "0880.wav"])
    assert (decoded.result.words[0].phones[0].phone, decoded.result.match) == ("h", "full")
    assert decoded.search_seconds > 0
    stream = recognizer.stream()
    words = stream.feed(samples_of(speech / "0880.wav"))
    assert stream.provisional[-1].word == "MAN"
    words += stream.finish()
    assert (words[0].phones[0].phone, stream.sentences[0].words[0].phones[0].phone) == ("h", "h")
    done, failed = decode_files(speech / "0880.wav", words=few_words[1], output=tmp_path, stats=tmp_path / "stats")
    assert (done, failed) == (1, 0)
    stats = json.loads((tmp_path / "stats").read_text())
    assert list(stats) == ["audio_seconds", "search_seconds", "beam", "max_active", "engine"]


def test_a_rescorer_reads_the_posteriors_and_whispers_decoder(speech):
    need_module("huggingface_hub")
    seen = []

    def rescorer(hypothesis, emissions):
        vocabulary, hear = emissions.attention
        draft = hear(slice(0, len(emissions.log_posteriors)))
        tokens = vocabulary.tokens_of(" He was")
        seen.append(vocabulary.pieces[int(draft.then(tokens).log_probs.argmax())])
        seen.append(draft.log_prob(tokens) > -3 and draft.no_speech < 0.5)
        return hypothesis

    Recognizer.load("medium", rescorers=[rescorer]).decode_all([speech / "0880.wav"], words_only=True)
    assert seen == [" not", True]


class ScriptedDraft:
    no_speech = 0.0

    def __init__(self, written=0):
        self.log_probs = np.where(np.arange(3) == min(written, 2), 0, -9).astype("f4")
        self._written = written

    def then(self, tokens):
        return ScriptedDraft(self._written + len(tokens))


class WritingMeter(ToneMeter):
    def emit(self, batch, wanted):
        attention = Attention(Vocabulary([b" Massy,", b" sa.", b""]), lambda frames: ScriptedDraft())
        return [replace(one, attention=attention if wanted.text else None) for one in super().emit(batch, wanted)]


def test_an_acoustic_model_may_bring_its_own_decoder():
    words = Recognizer.load(MODEL, acoustic=WritingMeter()).decode(OCTAVE_DOWN[:22_000]).words
    assert [word.written for word in words] == ["Massy,", "sa."]


class PeakMeter(ToneMeter):
    def emit(self, batch, wanted):
        return [replace(one, shows_edges=False) for one in super().emit(batch, wanted)]


def test_an_acoustic_model_may_give_peaks():
    """Its confidences are then the lattice's posteriors, which are sure here."""
    peaks, edges = (Recognizer.load(MODEL, acoustic=one).decode(OCTAVE_DOWN) for one in (PeakMeter(), ToneMeter()))
    assert peaks.text == edges.text
    assert [word.confidence for word in peaks.words] != [word.confidence for word in edges.words]
    assert max(word.confidence for word in peaks.words) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "slots"), [("open-slot-graph", {"kind": ["an ill disposed young"]}), ("filled-slot-graph", None)]
)
def test_a_stored_graph_has_its_slots_and_tags(name, slots, speech):
    result = Recognizer.load(graph=RELEASED / name, slots=slots).decode(speech / "0880.wav")
    assert (result.text, result.tags) == (SENTENCE, ["male"])


def test_a_stored_graph_has_its_added_words_and_takes_more(speech):
    recognizer = Recognizer.load(graph=RELEASED / "hotword-graph")
    assert recognizer.decode(speech / "0880.wav").text.endswith("DISPOZED YOUNG MAN")
    assert recognizer.decode(speech / "0880.wav", hotwords=["he was not an ill"]).text.startswith("HE WAS NOT AN ILL")


def test_a_stored_graph_of_pieces_decodes():
    recognizer = Recognizer.load(tokens=RELEASED / "tokens.txt", graph=RELEASED / "pieces-graph")
    assert recognizer.text_of(np.eye(8)[[0, 1, 2, 0, 4, 5, 6, 7]]) == "HE WAS NOT"


def test_a_stored_model_of_whispers_kind_writes_text(speech, tmp_path):
    need_module("huggingface_hub")
    folder = shutil.copytree(PACKAGE / "models/small", tmp_path / "model")
    shutil.copy(RELEASED / "whisper-model/model.json", folder)
    assert Recognizer.load(folder).decode(speech / "0880.wav").words[-1].written == "man."


def test_a_stored_shard_opens():
    (shard,) = RELEASED.glob("results/.shards/*")
    (key,) = json.loads(shard.read_text())["outcomes"]
    assert ShardStore(RELEASED / "results", "").get(key)["text"] == (RELEASED / "results/results.jsonl").read_text()


@pytest.mark.parametrize(("job", "model"), [("decode", "small"), ("stress", "small"), ("medium", "medium")])
def test_words_and_times_keep_near_the_released_ones_on_dev(job, model, corpora):
    """A sample of dev. The network has been trained anew, and the release started words 45 ms early after silence."""
    stored = json.loads(gzip.decompress((RELEASED / "dev.json.gz").read_bytes()))[job]
    recognizer = Recognizer.load(model)
    same = []
    for item in (item for item in samples.librispeech(corpora, "dev") if item.id in stored):
        words = (recognizer.stress(item, None) if job == "stress" else recognizer.decode(item)).words
        for text, start, end in stored[item.id]:
            near = (word for word in words if max(abs(100 * word.start - start), abs(100 * word.end - end)) < 10.5)
            same.append(any(word.word == text for word in near))
    assert len(same) > 300
    assert np.mean(same) >= (0.8 if job == "decode" else 0.92)  # the two networks make different errors
