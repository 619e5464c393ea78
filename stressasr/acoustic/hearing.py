"""The first and the last step of every model that reads our features."""

from dataclasses import dataclass

from stressasr.acoustic.protocol import Emissions, Letters, Wanted
from stressasr.common.storage import Array
from stressasr.corpus.samples import Samples
from stressasr.features.filterbank import NUM_BANDS
from stressasr.features.frames import HOP, SAMPLE_RATE
from stressasr.features.inputs import STRESS_FEATURES, MeanPrior, Measurements, formant_loudness, network_inputs

CONTEXT_FRAMES = 80  # as far as the shipped network hears


@dataclass(frozen=True)
class Features:
    """A segment's features, without its lead."""

    samples: Samples
    measured: Measurements  # with the lead
    inputs: Array  # float32 [frames, NUM_INPUTS]
    prosody: Array | None
    loudness: Array | None

    @classmethod
    def of(cls, samples: Samples, wanted: Wanted, *, uses_pitch: bool, prior: MeanPrior | None = None) -> "Features":
        measured = Measurements.of(samples, pitch=uses_pitch or wanted.prosody)
        inputs = network_inputs(measured, prior)[wanted.lead :]
        prosody = inputs[:, NUM_BANDS : NUM_BANDS + len(STRESS_FEATURES)].copy() if wanted.prosody else None
        loudness = formant_loudness(measured[wanted.lead :]) if wanted.timing else None
        return cls(samples[wanted.lead * HOP :], measured, inputs, prosody, loudness)

    def emissions(self, log_posteriors: Array, for_search: Array, letters: Letters | None = None) -> Emissions:
        return Emissions(
            duration=len(self.samples) / SAMPLE_RATE,
            log_posteriors=log_posteriors,
            for_search=for_search,
            prosody=self.prosody,
            loudness=self.loudness,
            letters=letters,
            is_blank=bool(self.samples.min() == self.samples.max()),
        )
