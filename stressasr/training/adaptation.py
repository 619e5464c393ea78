"""A first output layer for a new language, from the nearest phones of a trained network."""

from pathlib import Path

import torch
from torch import Tensor

from stressasr.acoustic.network import NetworkModel
from stressasr.acoustic.torch_network import Network
from stressasr.common.errors import InputError
from stressasr.common.text import numbered_lines, read_text
from stressasr.duration.automata import PARTS
from stressasr.lexicon.letters import ipa_table
from stressasr.lexicon.sounds import NearestPhones
from stressasr.lexicon.units import SILENCE_NAME, UnitInventory
from stressasr.model.model import Model

PhoneMap = dict[str, list[str]]


def network_of(model: Model) -> Network:
    """The model's network, to be trained further."""
    if not isinstance(model.acoustic, NetworkModel) or model.acoustic.weights.shape.encoded:
        raise InputError("--start-from takes a network that is not on top of an encoder")
    return Network.of(model.acoustic.weights)


def nearest_phone_map(inventory: UnitInventory, model: Model) -> PhoneMap:
    """By the phones' features."""
    language = inventory.language
    nearest = NearestPhones(model.lang.language)
    in_ipa = ipa_table(language)
    found = {
        phone: list(nearest.of(in_ipa.get(phone, phone), phone in language.vowel_set)) for phone in language.phones
    }
    if unknown := sorted(phone for phone, own in found.items() if not own):
        raise InputError(f"cannot tell how these phones sound: {' '.join(unknown)}; write them in IPA, or give a map")
    return {SILENCE_NAME: [SILENCE_NAME]} | dict(sorted(found.items()))


def read_phone_map(path: Path, inventory: UnitInventory, model: Model) -> PhoneMap:
    """Lines of a phone and the model's nearest, or its nearest two for a diphthong. A long phone may be left out."""
    known, nearest = {unit.phone for unit in model.inventory.units}, {SILENCE_NAME: [SILENCE_NAME]}
    for number, line in numbered_lines(read_text(path)):
        if not line.lstrip().startswith("#"):
            phone, *others = line.split()
            if len(others) not in (1, 2) or not known.issuperset(others):
                raise InputError(f"{path}:{number}: give a phone, and then one or two phones of {model.folder}")
            nearest[phone] = others
    nearest = {long: nearest[short] for long, short in inventory.language.long.items() if short in nearest} | nearest
    if lacking := sorted({unit.phone for unit in inventory.units} - nearest.keys()):
        raise InputError(f"{path} has no line for {' '.join(lacking)}")
    return nearest


def mapped_output_layer(model: Model, inventory: UnitInventory, nearest: PhoneMap) -> dict[str, Tensor]:
    """Each phone starts as the mean of its nearest phones' units, gliding from the first to the last."""
    network = network_of(model)
    phones = list(dict.fromkeys(unit.phone for unit in inventory.units))

    def shares(phone: str) -> Tensor:
        is_its = torch.tensor([unit.phone == phone for unit in model.inventory.units]).float()
        return torch.kron(is_its[None] / is_its.sum(), torch.eye(PARTS))

    glide = torch.linspace(0, 1, PARTS)[:, None]
    mix = torch.cat([shares(nearest[phone][0]).lerp(shares(nearest[phone][-1]), glide) for phone in phones])
    mix = mix.to(network.log_prior.device)
    columns = (PARTS * torch.tensor(inventory.phone_ids)[:, None] + torch.arange(PARTS)).flatten()
    by_phone = mix @ (network.by_unit.weight + network.by_phone.weight[network.phone_columns]).detach()
    return {
        "by_phone.weight": by_phone,
        "by_unit.weight": torch.zeros_like(by_phone[columns]),
        "by_unit.bias": (mix @ network.by_unit.bias.detach())[columns],
        "log_prior": (mix @ network.log_prior)[columns],
    }
