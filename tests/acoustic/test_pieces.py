"""Word pieces, graphs for other decoders, Kaldi's archives and other toolkits' networks."""

import io
import itertools
import json
import struct

import numpy as np
import pytest
import torch
from scipy.special import log_softmax

from stressasr import Recognizer, StressAsrError
from stressasr.acoustic.token_lists import read_tokens
from tests.helpers import OTHER_SENTENCE, SAMPLES, SENTENCE, json_lines, need_module, samples_of, write

PIECES = ["▁he", "▁was", "▁not", "▁an", "▁ill", "▁dis", "pos", "ed", "▁you", "ng", "▁man", "▁", "."]
PIECES += list("abcdefghijklmnopqrstuvwxyz'")
SAID = "_ _ ▁he _ ▁was ▁not ▁not _ ▁an ▁ i l _ l ▁dis pos ed _ ▁you ng ▁man . _ _"


def peaks(frames, columns):
    return np.log(np.eye(len(columns))[[columns.index(token) for token in frames.split()]] + 1e-6).astype("f4")


def listed(tokens, folder):
    return write(folder / "tokens.txt", "".join(f"{token} {index}\n" for index, token in enumerate(tokens)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("engine", ["cpu", "k2"])
def test_the_best_path_is_that_of_brute_force(engine, seed, tmp_path, monkeypatch):
    if engine == "k2":
        need_module("k2")
    monkeypatch.setattr("stressasr.acoustic.ctc._TRAILING_COST", 0)
    tokens = ["<blk>", "▁a", "a", "▁aa", "b", "ab"]
    words = ["A", "AA", "AAB", "ABB"]
    recognizer = Recognizer.load(
        tokens=listed(tokens, tmp_path), words=write(tmp_path / "words", " ".join(words)), engine=engine
    )
    random = np.random.default_rng(seed)
    log_probs = log_softmax(random.normal(0, 3, (6, 6)) + np.array([-3, 2, 0, 0, 2, 0]) * (seed % 2), axis=1)
    cost = np.log(len(words)) + recognizer.model.settings.word_cost
    totals = {}
    for labels in itertools.product(range(6), repeat=6):
        before, *said = "".join(tokens[label] for label, _ in itertools.groupby(labels) if label).upper().split("▁")
        if not before and set(said) <= set(words):
            total = log_probs[range(6), labels].sum() - cost * len(said)
            totals[" ".join(said)] = max(total, totals.get(" ".join(said), -np.inf))
    emissions = recognizer.model.topology.score_reader.emissions(log_probs)
    decoder = recognizer.transcriber.plan.decoder
    assert decoder.engine.search(emissions.for_search, 1e3, 1000).score == pytest.approx(max(totals.values()), abs=1e-3)
    assert " ".join(word.word for word in decoder.decode([emissions])[0].words) == max(totals, key=totals.get)


@pytest.mark.parametrize(
    ("tokens", "columns"),
    [
        (["<blk>", "<unk>", *PIECES], ["_", "<unk>", *PIECES]),
        ([*PIECES, "<blank>"], [*PIECES, "_"]),
        (["<unk>", *PIECES], ["<unk>", *PIECES, "_"]),
        (PIECES, ["_", *PIECES]),
        (["<unk>", *PIECES], ["_", *PIECES]),
        (["<pad>", *PIECES], ["_", *PIECES, "<s>", "</s>"]),
        (["<pad>", *PIECES], ["<pad>", *PIECES, "_"]),
    ],
)
def test_wherever_the_blank_is(tokens, columns, run, few_words, tmp_path):
    np.save(tmp_path / "a.npy", peaks(SAID, columns))
    out = run("decode", tmp_path / "a.npy", "--tokens", listed(tokens, tmp_path), *few_words, "--format", "json")[1]
    (result,) = json_lines(out)
    assert (result["text"], result["match"]) == (SENTENCE, "full")
    assert [result["words"][2][edge] for edge in ("start", "end")] == [0.1, 0.14]


@pytest.mark.parametrize(
    ("tokens", "columns", "cause"),
    [
        (["<blk>", *PIECES[:-20]], ["_", *PIECES], "uses some past"),
        (["<blk>", *PIECES, "more"], ["_", *PIECES], "this model's are"),
        ([*PIECES, "x</w>"], ["_", *PIECES], "marks where its words end"),
    ],
)
def test_columns_that_do_not_fit_are_refused(tokens, columns, cause, run, few_words, tmp_path):
    np.save(tmp_path / "a.npy", peaks(SAID, columns))
    status, _, err = run("decode", tmp_path / "a.npy", "--tokens", listed(tokens, tmp_path), *few_words)
    assert status == 2
    assert cause in err


def test_wordpiece_in_a_tokenizer_file(run, few_words, tmp_path):
    marked = {piece: piece[1:] if piece[0] == "▁" else f"##{piece}" for piece in PIECES if piece not in "▁."}
    vocabulary = {token: index for index, token in enumerate(["[PAD]", *marked.values()])}
    fields = {"model": {"vocab": vocabulary}, "added_tokens": [{"id": len(vocabulary), "content": "[SEP]"}]}
    np.save(tmp_path / "a.npy", peaks("▁you ng _ ▁man [SEP]", ["_", *marked, "[SEP]"]))
    tokens = write(tmp_path / "tokenizer.json", json.dumps(fields))
    assert run("decode", tmp_path / "a.npy", "--tokens", tokens, *few_words)[1] == "a YOUNG MAN\n"


def test_a_sentencepiece_model_and_its_own_cuts(run, few_words, tmp_path):
    sentencepiece = need_module("sentencepiece")
    model = io.BytesIO()
    lines = iter([SENTENCE, OTHER_SENTENCE])
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=lines, model_writer=model, vocab_size=45, model_type="bpe", minloglevel=2
    )
    (tmp_path / "bpe.model").write_bytes(model.getvalue())
    assert len(read_tokens(tmp_path / "bpe.model")) == 45
    ids = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue()).encode(OTHER_SENTENCE)
    np.save(tmp_path / "a.npy", np.eye(46, dtype="f4")[[column for piece in ids for column in (piece, 45)]])
    assert (
        run("decode", tmp_path / "a.npy", "--tokens", tmp_path / "bpe.model", *few_words)[1] == f"a {OTHER_SENTENCE}\n"
    )


def test_a_word_outside_the_ngrams_is_spelt_and_blanks_are_skipped(tmp_path):
    columns = ["_", *PIECES]
    recognizer = Recognizer.load(tokens=listed(["<blk>", *PIECES], tmp_path), lm=SAMPLES / "small.arpa")
    rows = peaks("▁ z o r ng" + " _" * 500 + " ▁ q u x", columns)
    assert len(recognizer.model.topology.score_reader.emissions(rows).for_search) == 11
    np.save(tmp_path / "a.npy", rows)
    words = recognizer.decode(tmp_path / "a.npy").words
    assert [(word.word, word.start, word.end) for word in words] == [("ZORNG", 0, 0.1), ("QUX", 10.1, 10.18)]
    assert min(word.confidence for word in words) > 0.5
    assert recognizer.lattice(tmp_path / "a.npy").frames[-1] == 509


def test_hotwords_and_slots_work_with_pieces(tmp_path):
    tokens = listed(["<blk>", *PIECES], tmp_path)
    np.save(tmp_path / "a.npy", peaks(SAID, ["_", *PIECES]))
    grammar = write(tmp_path / "g", "public <s> = he was not <kind> man;")
    filled = Recognizer.load(tokens=tokens, grammar=grammar, slots={"kind": ["an ill disposed young", "old"]})
    assert filled.decode(tmp_path / "a.npy").text == SENTENCE
    unsure = np.logaddexp(peaks("▁ z o r _", ["_", *PIECES]), peaks("▁ z a r _", ["_", *PIECES]) - 1)
    np.save(tmp_path / "b.npy", unsure)
    recognizer = Recognizer.load(tokens=tokens, lm=SAMPLES / "small.arpa")
    assert [recognizer.decode(tmp_path / "b.npy", hotwords=hot).text for hot in (None, ["zar"])] == ["ZOR", "ZAR"]


@pytest.mark.parametrize("kind", ["binary", "text", "scp"])
def test_kaldis_archives(kind, run, few_words, tmp_path):
    rows = {"a": peaks(SAID, ["_", *PIECES]), "b": peaks("▁he _", ["_", *PIECES]).astype("f8")}
    archive = b""
    index = ""
    for name, matrix in rows.items():
        archive += f"{name} ".encode()
        index += f"{name} x.ark:{len(archive)}\n"
        if kind == "text":
            archive += (" [\n" + "\n".join(" ".join(map(str, row)) for row in matrix) + " ]\n").encode()
        else:
            archive += (
                b"\0B"
                + (b"FM " if name == "a" else b"DM ")
                + struct.pack("<bibi", 4, len(matrix), 4, matrix.shape[1])
                + matrix.tobytes()
            )
    (tmp_path / "x.ark").write_bytes(archive)
    source = write(tmp_path / "x.scp", index) if kind == "scp" else tmp_path / "x.ark"
    flags = ("--tokens", listed(["<blk>", *PIECES], tmp_path), *few_words)
    assert run("decode", source, *flags)[:2] == (0, f"a {SENTENCE}\nb HE\n")
    (tmp_path / "x.ark").write_bytes(archive[:-20])
    status, out, err = run("decode", source, *flags)
    assert (status, out, "cut short" in err) == (1, f"a {SENTENCE}\n", True)


def decoded_by_k2(folder, log_probs):
    """As icefall does."""
    k2 = need_module("k2")
    graph = k2.Fsa.from_dict(torch.load(folder / "HLG.pt"))
    dense = k2.DenseFsaVec(torch.from_numpy(log_probs)[None], torch.tensor([[0, 0, len(log_probs)]], dtype=torch.int32))
    best = k2.shortest_path(k2.intersect_dense_pruned(k2.create_fsa_vec([graph]), dense, 30, 8, 30, 1000), True)
    words = k2.SymbolTable.from_file(folder / "words.txt")
    return " ".join(words[label] for label in best.aux_labels.tolist() if label > 0)


def test_an_exported_graph_of_pieces_decodes_with_plain_k2_and_kaldi(run, tmp_path):
    words = write(tmp_path / "words", f"{SENTENCE} YOU A MANY")
    tokens = listed(["<blk>", *PIECES], tmp_path)
    assert run("graph", "--tokens", tokens, "--words", words, "--expand", "-o", tmp_path / "g")[0] == 0
    log_probs = peaks(SAID.replace(" .", ""), ["_", *PIECES])
    assert decoded_by_k2(tmp_path / "g", log_probs) == SENTENCE
    kaldi = need_module("kaldi_decoder")
    kaldifst = need_module("kaldifst")
    graph = kaldifst.StdVectorFst.read(str(tmp_path / "g/HLG.fst"))
    decoder = kaldi.FasterDecoder(graph, kaldi.FasterDecoderOptions())
    decoder.decode(kaldi.DecodableCtc(log_probs))
    labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
    symbols = (tmp_path / "g/words.txt").read_text().split()[::2]
    assert " ".join(symbols[label] for label in labels) == SENTENCE
    np.save(tmp_path / "a.npy", log_probs)
    assert run("decode", tmp_path / "a.npy", "--tokens", tokens, "--graph", tmp_path / "g")[1] == f"a {SENTENCE}\n"


def test_a_graph_from_a_lang_alone(run, tmp_path):
    assert (
        run("lang", write(tmp_path / "lexicon", "kissa\nkisa\nja"), "--language", "fi", "-o", tmp_path / "lang")[0] == 0
    )
    words = write(tmp_path / "words", "kissa kisa ja")
    assert run("graph", "--lang", tmp_path / "lang", "--words", words, "--expand", "-o", tmp_path / "g")[0] == 0
    tokens = read_tokens(tmp_path / "g/HLG.tokens.txt")
    lexicon = Recognizer.load(lang=tmp_path / "lang", words=words).graph.lexicon
    said = [phone for word in ("KISSA", "JA", "KISA") for part in lexicon[word][0].syllables for phone in part.phones]
    assert decoded_by_k2(tmp_path / "g", peaks(" <blk> ".join(said), tokens)) == "KISSA JA KISA"


class Tones(torch.nn.Module):
    """A CTC model that hears which of three levels the samples have, every 40 ms."""

    def forward(self, samples):
        level = torch.nn.functional.avg_pool1d(samples[:, None], 640).transpose(1, 2)
        return -2000 * (level - 0.2 * torch.arange(4)) ** 2


def test_an_onnx_file_decodes_and_aligns_audio_of_any_length(tmp_path):
    flags = {}
    if not torch.__version__.startswith("1."):
        need_module("onnx")
        flags = {"dynamo": False}
    axes = {"samples": {1: "length"}}
    torch.onnx.export(
        Tones(), torch.zeros(1, 6400), tmp_path / "m.onnx", input_names=["samples"], dynamic_axes=axes, **flags
    )
    listed(["<blk>", "▁no", "▁ye", "s"], tmp_path)
    audio = np.tile(np.repeat(np.array([0] * 20 + [0.2] + [0] * 26 + [0.4, 0.6, 0], "f4"), 640), 25)
    recognizer = Recognizer.load(f"ctc:{tmp_path / 'm.onnx'}", words=write(tmp_path / "words", "yes no"))
    expected = [
        (word, 2 * n + start, 2 * n + end)
        for n in range(25)
        for word, start, end in (("NO", 0.8, 0.84), ("YES", 1.88, 1.96))
    ]
    for result in (recognizer.decode(audio), recognizer.align(audio, "No, yes! " * 25)):
        assert [word.word for word in result.words] == [word for word, _, _ in expected]
        assert [(word.start, word.end) for word in result.words] == [
            pytest.approx(one[1:], abs=0.041) for one in expected
        ]
    with pytest.raises(StressAsrError, match="knows no stress"):
        recognizer.stress(audio, "no")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"pytorch_model.bin": "", "vocab.json": "{}"}, "no pickles"),
        ({"model.safetensors": "", "config.json": '{"model_type": "mine"}', "tokens.txt": "<blk>"}, "not `mine`"),
        ({"model.onnx": "text", "tokens.txt": "<blk>"}, "cannot load"),
        ({"model.onnx": ""}, "--tokens"),
    ],
)
def test_a_model_that_cannot_be_run_is_refused(files, cause, tmp_path):
    for name, text in files.items():
        write(tmp_path / name, text)
    with pytest.raises(StressAsrError, match=cause):
        Recognizer.load(f"ctc:{tmp_path}")


def test_a_hugging_face_model_decodes_and_aligns(recognizer, speech, few_words):
    need_module("huggingface_hub")
    theirs = Recognizer.load("ctc:facebook/wav2vec2-base-960h", words=few_words[1])
    samples = samples_of(speech / "0880.wav")
    assert theirs.decode(samples).text == SENTENCE
    aligned = theirs.align(samples, f"{SENTENCE} {OTHER_SENTENCE}")
    assert [(found.kind, found.text) for found in aligned.mismatches] == [("not_in_audio", OTHER_SENTENCE)]
    ours = recognizer.align(samples, SENTENCE).words
    assert [word.start for word in aligned.words] == pytest.approx([word.start for word in ours], abs=0.15)
