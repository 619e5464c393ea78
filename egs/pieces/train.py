"""A small CTC model of word pieces, which stands in for another toolkit's: three blocks on `small`'s frozen trunk.

python train.py TRAIN FOLDER CORPUS...

It writes FOLDER/pieces.model, and for each CORPUS the outputs as FOLDER/NAME/ID.npy and the greedy words as
FOLDER/NAME.txt. A frame is 40 ms, and the blank is the last column.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import sentencepiece
import torch
from torch import Tensor, nn
from torch.nn import functional

from stressasr.acoustic.scores import save_scores
from stressasr.acoustic.torch_network import Block, Network
from stressasr.acoustic.weights import STRIDE
from stressasr.common.progress import progress
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.features.inputs import Measurements, network_inputs
from stressasr.model.model import Model
from stressasr.training.adaptation import network_of
from stressasr.training.optimiser import Optimiser

PIECES = 256
EPOCHS = 5
BATCH = 4  # utterances
RATE = 4e-3
DROPOUT = 0.1
WARM_UP_STEPS = 50


class PieceHead(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(Block(width, dilation) for dilation in (1, 2, 1))
        self.norm = nn.LayerNorm(width)
        self.output = nn.Linear(width, PIECES + 1)

    def forward(self, steps: Tensor, dropout: float = 0.0) -> Tensor:
        for block in self.blocks:
            steps = block(steps, dropout, None)
        return self.output(self.norm(steps)).log_softmax(2)


@torch.no_grad()
def steps_of(trunk: Network, utterance: Utterance) -> Tensor:
    inputs = network_inputs(Measurements.of(load_audio(utterance, SAMPLE_RATE)))
    whole = len(inputs) // STRIDE * STRIDE
    return trunk(torch.from_numpy(inputs[None, :whole]))[0][0]


def train(steps: Sequence[Tensor], pieces: Sequence[list[int]]) -> PieceHead:
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    head = PieceHead(steps[0].shape[1])
    optimiser = Optimiser(head, torch.float32)
    batches = np.array_split(np.argsort([len(one) for one in steps]), len(steps) // BATCH)
    order = np.concatenate([random.permutation(len(batches)) for _ in range(EPOCHS)])
    for done, number in enumerate(progress(order, "training")):
        batch = batches[number]
        log_probs = head(nn.utils.rnn.pad_sequence([steps[index] for index in batch], batch_first=True), DROPOUT)
        targets = torch.tensor([piece for index in batch for piece in pieces[index]])
        frames = [len(steps[index]) for index in batch]
        lengths = [len(pieces[index]) for index in batch]
        functional.ctc_loss(log_probs.transpose(0, 1), targets, frames, lengths, PIECES, zero_infinity=True).backward()
        optimiser.step(RATE * min((done + 1) / WARM_UP_STEPS, 1 - done / len(order)))
    return head


def main(training: str, name: str, *corpora: str) -> None:
    folder = Path(name)
    folder.mkdir(exist_ok=True)
    utterances = find_utterances([Path(training)])
    texts = list(map(required_text, utterances))
    settings = {"vocab_size": PIECES, "bos_id": -1, "eos_id": -1, "minloglevel": 2}
    sentencepiece.SentencePieceTrainer.train(sentence_iterator=iter(texts), model_prefix=folder / "pieces", **settings)
    cutter = sentencepiece.SentencePieceProcessor(str(folder / "pieces.model"))
    trunk = network_of(Model.open("small"))
    head = train([steps_of(trunk, item) for item in progress(utterances, "the trunk")], cutter.encode(texts))
    for corpus in map(Path, corpora):
        lines = []
        for item in progress(find_utterances([corpus]), corpus.name):
            log_probs = head(steps_of(trunk, item)[None])[0].detach()
            save_scores(folder / corpus.name / f"{item.id}.npy", log_probs.numpy())
            best = log_probs.argmax(1).unique_consecutive()
            lines.append(f"{item.id} {cutter.decode(best[best != PIECES].tolist())}\n")
        (folder / f"{corpus.name}.txt").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
