"""A TextGrid's words with the model's findings about them, and with the times that it gave them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stressasr.acoustic.protocol import Emissions
from stressasr.analysis.protocol import AlignedPassage, Analysis, Source
from stressasr.analysis.stress import StressAnalysis
from stressasr.corpus.samples import Samples
from stressasr.duration.automata import PARTS
from stressasr.features.frames import FRAMES_PER_SECOND
from stressasr.lexicon.lexicon import Lexicon
from stressasr.phonetics.grids import GridWord
from stressasr.pipeline.loaded import LoadedModel
from stressasr.pipeline.notation import Notation
from stressasr.pipeline.segments import AudioSegment, emissions_of
from stressasr.results.types import Word
from stressasr.search.reading import SpokenWord


def analysed_grid(
    given: Sequence[GridWord], samples: Samples, loaded: LoadedModel, analyses: Sequence[Analysis], notation: str
) -> list[Word]:
    """One speaker's words, in the grid's symbols, with the stress that is heard and the findings of `analyses`."""
    model = loaded.model
    lexicon = Lexicon(loaded.lang.language)
    for one in given:
        lexicon.add(one.word.word, one.syllables)
    stress = StressAnalysis(model, loaded.lang.with_words(lexicon), model.topology.automata())
    (emissions,) = emissions_of([AudioSegment(samples)], model, stress.wanted)
    spoken = [_spoken(one, emissions, loaded) for one in given]
    passage = AlignedPassage(emissions, spoken, [one.word for one in given], Source.TRANSCRIPT)
    for analysis in analyses:
        passage = analysis(passage)
    # The search for the stress needs a frame for each part of each phone.
    roomy = [at for at, one in enumerate(spoken) if one.word and np.ptp(one.edges) >= PARTS * len(one.units)]
    stress(replace(passage, spoken=[spoken[at] for at in roomy], words=[passage.words[at] for at in roomy]))
    forms = {id(word): one.form for word, one in zip(passage.words, given, strict=True)}
    return Notation(notation, model.lang.language, lambda word: forms[id(word)]).of_words(passage.words)


def _spoken(given: GridWord, emissions: Emissions, loaded: LoadedModel) -> SpokenWord:
    times = [*(phone.start for phone in given.word.phones), given.word.end]
    edges = np.rint(FRAMES_PER_SECOND * np.array(times)).astype(int).clip(0, emissions.frames)
    return SpokenWord(given.word.word, given.syllables, np.array(loaded.model.inventory.of(given.syllables)), edges)
