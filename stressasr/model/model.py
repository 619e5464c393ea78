"""A model: the parts that its folder declares, loaded."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from stressasr.acoustic.devices import CPU, torch_device_for
from stressasr.acoustic.kinds import KINDS, add_detector, whisper_encoder_of
from stressasr.acoustic.protocol import AcousticModel, Emissions, Wanted
from stressasr.acoustic.scores import ScoreScale
from stressasr.common.files import digest
from stressasr.features.frames import SAMPLE_RATE
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.lexicon import Lexicon
from stressasr.lexicon.units import UnitInventory
from stressasr.model.folder import ModelFolder, model_file, whisper_name
from stressasr.model.settings import Parts, Settings
from stressasr.model.topology import PhoneTopology, Topology, scale_of
from stressasr.text.protocol import TextDecoder
from stressasr.whisper.checkpoints import CHECKPOINTS, Checkpoint, open_checkpoint
from stressasr.whisper.decoder import WhisperDecoder
from stressasr.whisper.encoder import CAUTIOUS, FOR_TEXT, WhisperEncoder


@dataclass
class Model:
    """Make one with `open`, or with `ctc.open_ctc_model`."""

    folder: ModelFolder  # for another toolkit's model, the one that lends its n-grams
    parts: Parts
    lang: Lang
    acoustic: AcousticModel  # the scorer of frames
    topology: Topology
    device: str = CPU
    shipped_name: str | None = None
    foreign_fingerprints: tuple[str, ...] = ()  # of what it has from outside the folder
    borrowed_fingerprint: str = ""  # of its lang, if that is another language's

    @classmethod
    def open(cls, name: str | Path, device: str = CPU, acoustic: AcousticModel | None = None) -> "Model":
        """Networks and downloads are loaded when they are first needed.

        Args:
            name: a shipped model's, `whisper:NAME`, or a folder.
            device: torch's name for where its networks run.
            acoustic: takes the place of its scorer, and of the text decoder and the speech detector beside that.
        """
        folder = ModelFolder(name)
        parts = folder.settings.parts
        if acoustic is None:
            acoustic = KINDS[parts.scorer].load(folder.scorer_file, folder.lang.inventory, device)
        else:
            parts = Parts()
        if parts.speech_detector:
            add_detector(acoustic, model_file(parts.speech_detector, KINDS["network"].file), device)
        return cls(folder, parts, folder.lang, acoustic, PhoneTopology(folder, acoustic), device, folder.shipped_name)

    def speaking(self, lang: Lang) -> "Model":
        """With the words of another language, in its own units."""
        return replace(self, lang=lang, borrowed_fingerprint=lang.fingerprint)

    def forms_in_graph(self, lexicon: Lexicon, *, is_ngram: bool) -> Lexicon:
        """Under a grammar or a list of words, a function word may be stressed too."""
        if self.inventory.has_phones and lexicon.language.has_stress and not is_ngram:
            return lexicon.with_strong_forms()
        return lexicon

    @property
    def settings(self) -> Settings:
        return self.topology.settings

    @property
    def inventory(self) -> UnitInventory:
        return self.acoustic.inventory

    @property
    def scale(self) -> ScoreScale:
        return scale_of(self.settings, self.acoustic)

    @property
    def fingerprint(self) -> str:
        return digest(self.folder.fingerprint, repr(self.settings), *self.foreign_fingerprints)

    @cached_property
    def text_decoder(self) -> TextDecoder | None:
        if self.parts.text_decoder is None:
            return None
        if (encoder := self._shared_encoder()) is None:
            checkpoint = self.users_checkpoint or CHECKPOINTS[self.parts.text_decoder].open()
            encoder = WhisperEncoder(
                checkpoint, CAUTIOUS if self.users_checkpoint else FOR_TEXT, torch_device_for(self.device)
            )
        return WhisperDecoder(encoder, self.lang.language.name)

    @cached_property
    def users_checkpoint(self) -> Checkpoint | None:
        """That of `whisper:NAME`. Asking downloads it."""
        name = whisper_name(self.shipped_name or "")
        return None if name is None or self.parts.text_decoder is None else open_checkpoint(name)

    @property
    def shares_encoder(self) -> bool:
        """Whether the scorer stands on the text decoder's encoder."""
        return self._shared_encoder() is not None

    def _shared_encoder(self) -> WhisperEncoder | None:
        return whisper_encoder_of(self.acoustic, self.parts.text_decoder) if self.parts.text_decoder else None

    def try_scorer(self, wanted: Wanted) -> Emissions:
        """Of a moment of silence. That loads the scorer's runtime and downloads, so their failure is one error."""
        return self.acoustic.emit([np.zeros(SAMPLE_RATE // 10, np.float32)], wanted)[0]
