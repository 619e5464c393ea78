"""Splitting a corpus for training, tuning and testing."""

from collections.abc import Collection, Sequence

from stressasr.common.errors import InputError
from stressasr.common.files import digest
from stressasr.corpus.transcripts.lookup import text_of
from stressasr.corpus.utterance import Utterance


def keep_parts(utterances: Sequence[Utterance], by: str, parts: int, kept: Collection[int]) -> list[Utterance]:
    """Deal the speakers, or the sentences, into parts numbered from 1. The order of the input does not matter."""

    def key(utterance: Utterance) -> str:
        if by == "speaker":
            return utterance.speaker or utterance.id
        return "".join(filter(str.isalnum, (text_of(utterance) or utterance.id).casefold()))

    keys = {utterance: key(utterance) for utterance in utterances if not utterance.problem}
    part_of = {name: index % parts + 1 for index, name in enumerate(sorted(set(keys.values()), key=digest))}
    if keys and len(part_of) < parts:
        raise InputError(f"{len(part_of)} {by}s cannot fill {parts} parts; ask for fewer, or change --by")
    return [utterance for utterance in utterances if utterance.problem or part_of[keys[utterance]] in kept]
