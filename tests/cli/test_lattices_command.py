import json

import pynini

from tests.helpers import SENTENCE, write


def test_every_format_agrees_with_decode(run, speech, tmp_path):
    path = speech / "0880.wav"
    best = run("decode", path)[1].split()[1:]
    lines = run("lattices", path, "-n", 3)[1].splitlines()
    assert lines[0].split() == ["0880-1", *best]
    assert len({line.split(maxsplit=1)[1] for line in lines}) == 3
    costs = [entry["cost"] for entry in json.loads(run("lattices", path, "--format", "json")[1])["nbest"]]
    assert costs == sorted(costs)
    assert len(costs) > 1
    assert run("lattices", path, "--format", "oracle")[1] == f"0880 {SENTENCE}\n"
    for name in ("openfst", "kaldi"):
        assert run("lattices", path, "--format", name, "-o", tmp_path)[0] == 0
    fst = pynini.Fst.read(str(tmp_path / "0880.fst"))
    assert pynini.shortestpath(fst).rmepsilon().string(fst.output_symbols()).split() == best
    assert (tmp_path / "lattices.txt").read_text().startswith("0880\n0\t")
    assert set(best) <= set((tmp_path / "words.txt").read_text().split())


def test_rescoring_follows_the_new_model(run, speech, tmp_path):
    path = speech / "0880.wav"
    rival = run("lattices", path)[1].splitlines()[1].split(maxsplit=1)[1]
    run("lm", write(tmp_path / "text", f"{rival}\n" * 50), "-o", tmp_path / "lm.arpa")
    assert run("decode", path, "--rescore", tmp_path / "lm.arpa")[1] == f"0880 {rival}\n" != run("decode", path)[1]
    status, _, err = run("decode", path, "--rescore", tmp_path / "lm.arpa", "--words", tmp_path / "text")
    assert status == 2
    assert "only an n-gram model" in err
