import numpy as np
import pytest
import soundfile
import torch

from stressasr import Recognizer, StressAsrError
from stressasr.search.batches import Batcher
from tests.helpers import need_module, write

CUDA = pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU"))


def test_batches_are_sorted_bounded_and_split_when_memory_runs_out():
    lengths, tried = np.random.default_rng(0).integers(1, 40, 60).tolist() + [150], []

    def work(batch):
        tried.append([len(piece) for piece in batch])
        if len(batch) * len(batch[0]) > 100:
            raise RuntimeError("CUDA out of memory")
        return tried[-1]

    batcher = Batcher(400)
    *found, (_, failure) = batcher.run(work, enumerate(map(np.zeros, lengths)), len)
    assert found == list(enumerate(lengths[:-1]))
    assert isinstance(failure, StressAsrError)
    assert all(sizes == sorted(sizes, reverse=True) and len(sizes) * sizes[0] <= 400 for sizes in tried)
    assert batcher.frames <= 100


def test_other_errors_are_not_taken_for_lack_of_memory():
    with pytest.raises(RuntimeError, match="invalid"):
        list(Batcher(9).run(lambda _: torch.zeros(2).view(3), [(0, np.zeros(1))], len))


@pytest.mark.parametrize("device", ["cpu", CUDA])
def test_on_k2_a_short_clip_beside_a_long_one_gets_its_result_alone(device, run, speech, tmp_path):
    need_module("k2")
    run("lm", write(tmp_path / "text", "was he ill\nnot young"), speech, "-o", tmp_path / "lm.arpa")
    clips = [soundfile.read(path, dtype="float32")[0] for path in sorted(speech.glob("*.wav"))]
    clips = [clips[1][:9000], np.concatenate(clips[:2]), clips[1][:500], *clips[2:]]
    recognizer = Recognizer.load(engine="k2", device=device, lm=tmp_path / "lm.arpa")
    transcriber, sizes = recognizer.transcriber, []
    search_all = transcriber.plan.decoder.engine.search_all
    transcriber.plan.decoder.engine.search_all = lambda batch, *rest: (
        sizes.append(len(batch)) or search_all(batch, *rest)
    )
    together = [transcript.result for transcript in recognizer.decode_all(clips)]
    assert max(sizes) > 2
    assert together[0].text == "HE WAS"
    for clip, result in zip(clips, together, strict=True):
        assert [(w.word, w.syllables) for w in result.words] == [
            (w.word, w.syllables) for w in recognizer.decode(clip).words
        ]
