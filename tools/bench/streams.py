"""The memory that each open stream adds, with no hotwords and with its own. Linux only.

python -m tools.bench.streams SPEECH.wav
"""

import re
import sys
from pathlib import Path

from stressasr import Recognizer, Stream
from stressasr.corpus.audio import load_audio
from stressasr.corpus.samples import Samples
from stressasr.corpus.utterance import Utterance
from tools.samples import RATE

_STREAMS = 20
_HOTWORDS = 50


def resident_megabytes() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def fed(recognizer: Recognizer, samples: Samples, hotwords: list[str] | None) -> Stream:
    stream = recognizer.stream(hotwords=hotwords)
    stream.feed(samples)
    return stream


def main(path: Path) -> None:
    recognizer = Recognizer.load()
    samples = load_audio(Utterance(path.stem, path), RATE)
    words = [word for word in recognizer.graph.words if word.isalpha()]
    streams = [fed(recognizer, samples, None), fed(recognizer, samples, words[:1])]  # these load what all share
    for name, count in (("no hotwords", 0), (f"{_HOTWORDS} hotwords of its own", _HOTWORDS)):
        before = resident_megabytes()
        streams += [fed(recognizer, samples, words[first::_STREAMS][:count] or None) for first in range(_STREAMS)]
        print(f"{name}: {(resident_megabytes() - before) / _STREAMS:.1f} MB a stream")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
