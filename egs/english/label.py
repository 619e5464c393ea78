"""Let Whisper base transcribe clips, and list the surer ones as a Kaldi data folder. No network of ours has a say.

label.py CLIPS FOLDER JOBS
"""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.features.frames import SAMPLE_RATE
from stressasr.jobs.run import SHARD_SECONDS, run_shards
from stressasr.jobs.workers import Job, local_workers
from stressasr.model.model import Model
from stressasr.text.protocol import TextDecoder
from stressasr.training.labels import Label, label_clips

LEAST_LOG_PROB = -0.6  # of a token, on average


def label_shard(decoder: TextDecoder, shard: Sequence[Utterance]) -> list[Label]:
    return label_clips(decoder, [load_audio(utterance, SAMPLE_RATE) for utterance in shard])


def make_job() -> Job:
    return Job(partial(label_shard, Model.open("medium", "cpu").text_decoder))


def main(clips: str, folder: str, jobs: str) -> None:
    utterances = find_utterances([Path(clips)], allow_pipes=False)
    with local_workers(make_job, int(jobs.removeprefix("--jobs="))) as workers:
        labels = list(run_shards(workers, utterances, SHARD_SECONDS))
    kept = [(item, label) for item, label in zip(utterances, labels, strict=True) if label.log_prob >= LEAST_LOG_PROB]
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "wav.scp").write_text("".join(f"{item.id} {item.path}\n" for item, _ in kept))
    Path(folder, "text").write_text("".join(f"{item.id} {label.text}\n" for item, label in kept))
    print(f"kept {len(kept)} of {len(utterances)} clips", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
