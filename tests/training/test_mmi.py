import itertools

import numpy as np
import pytest
import torch

from stressasr.training.mmi import Denominator, mmi_loss
from tests.helpers import need_module

ALIGNMENTS = [np.array([0, 1, 1, 2, 3, 4, 5, 5, 3, 4, 5, 0, 1, 2])]


def tiny_denominator(random, leak):
    source, target = np.nonzero(random.random((4, 4)) < 0.6)
    initial, weight = random.dirichlet(np.ones(4)).astype("f4"), random.random(len(source)).astype("f4")
    return Denominator(random.integers(6, size=4), initial, source, target, weight, leak)


def brute_force(scores, columns, graph, tolerance, boost):
    frames = len(columns)
    step = np.tile(graph.leak * graph.initial.astype(float), (len(graph.initial), 1))
    step[graph.source, graph.target] += graph.weight
    paths = np.array(list(itertools.product(range(len(graph.columns)), repeat=frames)))
    weights = graph.initial[paths[:, 0]] * step[paths[:, :-1], paths[:, 1:]].prod(1)
    read = graph.columns[paths]
    boosted = scores[np.arange(frames), read].sum(1) - torch.tensor(boost * (read // 3 == columns // 3).sum(1))
    run = np.cumsum(np.diff(columns, prepend=columns[0]) != 0)
    of_run = dict(zip(run, columns, strict=True))
    allowed = [set(run[max(t - tolerance, 0) : t + tolerance + 1]) for t in range(frames)]
    aligned = [
        scores[np.arange(frames), [of_run[r] for r in runs]].sum()
        for runs in itertools.product(*allowed)
        if set(np.diff(runs)) <= {0, 1}
    ]
    return (boosted + torch.tensor(weights).log()).logsumexp(0) - torch.stack(aligned).logsumexp(0)


@pytest.mark.parametrize("seed", range(6))
def test_the_loss_and_its_gradient_match_brute_force(seed):
    random = np.random.default_rng(seed)
    graph, tolerance, boost = tiny_denominator(random, 0.1), seed % 3, 0.2 * (seed % 2)
    columns = np.sort(random.integers(6, size=(2, 6)))
    ours, theirs = (torch.tensor(np.random.default_rng(seed).normal(0, 2, (2, 6, 6)), requires_grad=True) for _ in "ab")
    loss = mmi_loss(ours.float(), torch.tensor(columns), graph, tolerance, boost)
    wanted = sum(brute_force(theirs[row], columns[row], graph, tolerance, boost) for row in range(2))
    (loss + wanted).backward()
    assert loss.item() == pytest.approx(wanted.item(), abs=1e-4)
    assert torch.allclose(ours.grad, theirs.grad, atol=1e-5)
    assert ours.grad.abs().max() > 0.1


def test_a_batch_wider_than_a_vector_gives_what_its_chunks_give_alone():
    random = np.random.default_rng(0)
    graph = Denominator.estimate(ALIGNMENTS, 2)
    columns = torch.tensor(np.sort(random.integers(6, size=(37, 9))))
    scores = random.normal(0, 2, (37, 9, 6)).astype("f4")
    together, alone = (torch.tensor(scores, requires_grad=True) for _ in "ab")
    loss = mmi_loss(together, columns, graph, 1, 0.1)
    wanted = sum(mmi_loss(alone[row, None], columns[row, None], graph, 1, 0.1) for row in range(37))
    (loss + wanted).backward()
    assert loss.item() == pytest.approx(wanted.item(), rel=1e-5)
    assert torch.allclose(together.grad, alone.grad, atol=1e-6)


def test_the_denominator_sums_as_k2_does():
    k2 = need_module("k2")
    graph = Denominator(**{**vars(Denominator.estimate(ALIGNMENTS, 2)), "leak": 0.0})
    states, scores = np.arange(len(graph.columns)), torch.randn(1, 14, 6, generator=torch.Generator().manual_seed(0))
    arcs = [(0, s + 1, graph.columns[s] + 1, np.log(graph.initial[s])) for s in states]
    moves = zip(graph.source, graph.target, graph.weight, strict=True)
    arcs += [(a + 1, b + 1, graph.columns[b] + 1, np.log(weight)) for a, b, weight in moves]
    arcs += [(s + 1, len(states) + 1, -1, 0) for s in states]
    fsa = k2.Fsa.from_str("".join(" ".join(map(str, arc)) + "\n" for arc in sorted(arcs)) + str(len(states) + 1))
    dense = k2.DenseFsaVec(torch.nn.functional.pad(scores, (1, 0)), torch.tensor([[0, 0, 14]], dtype=torch.int32))
    total = k2.intersect_dense(k2.create_fsa_vec([fsa]), dense, 1e4).get_tot_scores(True, True)
    aligned = scores[0, np.arange(14), ALIGNMENTS[0]].sum()
    assert mmi_loss(scores, torch.tensor(ALIGNMENTS[0])[None], graph, 0).item() == pytest.approx(
        float(total - aligned), abs=1e-4
    )


def test_the_estimated_denominator_is_a_distribution_over_the_next_unit():
    graph = Denominator.estimate(ALIGNMENTS, 2)
    leaving = (graph.columns[graph.source] % 3 == 2) & (graph.source != graph.target)
    assert np.bincount(graph.source[leaving], graph.weight[leaving])[2::3] == pytest.approx(1)
    assert (graph.columns[graph.target[leaving]] % 3 == 0).all()
    assert graph.initial.sum() == pytest.approx(1)
