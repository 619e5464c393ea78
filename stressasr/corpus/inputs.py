"""From what the user names on the command line to a list of utterances with distinct ids."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from pathlib import Path

from stressasr.common.errors import StressAsrError
from stressasr.corpus.channels import ChannelChoice, one_for_each_voice, with_channel
from stressasr.corpus.folders import AUDIO_SUFFIXES, SCORES_SUFFIX, Neighbours, walk_folder
from stressasr.corpus.kaldi import KALDI_FILES, is_kaldi_folder, read_kaldi_folder
from stressasr.corpus.listings import is_listing, read_listing, with_listed_texts
from stressasr.corpus.manifests import is_manifest, manifests_in, read_manifest, recordings_beside
from stressasr.corpus.matrices import ARCHIVE_SUFFIXES, read_archive
from stressasr.corpus.shar import archive_of, read_shar
from stressasr.corpus.utterance import Utterance
from stressasr.results.formats import one_field

_LISTED_AT_ONCE = 10_000


def find_utterances(inputs: Iterable[Path], allow_pipes: bool = False, scores: bool = False) -> list[Utterance]:
    """An input that cannot be read becomes an utterance with a `problem`, so that the others go on.

    With `scores`, a folder with no audio is searched for stored scores.
    """
    return _with_distinct_ids(_each_once(_listed(inputs, allow_pipes, scores)))


def stream_utterances(inputs: Sequence[Path], allow_pipes: bool = False, scores: bool = False) -> Iterable[Utterance]:
    """As `find_utterances`, but one large manifest or Kaldi folder is read as it is needed. Its ids are its own."""
    items = _listed(inputs, allow_pipes, scores)
    first = list(islice(items, _LISTED_AT_ONCE))
    if len(first) == _LISTED_AT_ONCE and len(inputs) == 1 and _gives_ids(inputs[0]):
        return _numbered_if_repeated(chain(first, items))
    return _with_distinct_ids(_each_once(chain(first, items)))


def single_voices(utterances: Iterable[Utterance], channel: ChannelChoice = None) -> list[Utterance]:
    """On the chosen channel, and with an utterance for each speaker who has a channel of their own."""
    return _with_distinct_ids(list(one_for_each_voice(with_channel(utterance, channel) for utterance in utterances)))


def listing_files(path: Path) -> list[Path]:
    """The input itself, and the files that list its utterances. A Kaldi folder's count even before they exist."""
    if is_kaldi_folder(path):
        return [path / name for name in KALDI_FILES]
    files = manifests_in(path) if os.path.isdir(path) else [path]
    return [*files, *filter(None, map(recordings_beside, files))]


def _gives_ids(path: Path) -> bool:
    return is_manifest(path) or is_kaldi_folder(path) or bool(manifests_in(path))


def _listed(inputs: Iterable[Path], allow_pipes: bool, scores: bool) -> Iterator[Utterance]:
    neighbours = cache(Neighbours)
    for path in inputs:
        item = None
        try:
            for item in _expand(path, neighbours, scores):
                if item.runs_commands and not allow_pipes:
                    item = replace(item, problem="its audio is a shell command; if you trust it, add --allow-pipes")
                yield item
        except StressAsrError as error:
            yield Utterance(path.stem, path, problem=str(error).removeprefix(f"{path}: "))
        else:
            if item is None:
                yield Utterance(path.name, path, problem="holds no audio files or utterances")


def _each_once(items: Iterable[Utterance]) -> list[Utterance]:
    found: dict[Utterance, Utterance] = {}
    for item in items:
        found.setdefault(item.anchored(), item)
    return list(found.values())


def _plain_id(item: Utterance) -> str:
    return unicodedata.normalize("NFC", os.fsencode(item.id).decode(errors="replace"))


def _numbered_if_repeated(items: Iterable[Utterance]) -> Iterator[Utterance]:
    copies: Counter[str] = Counter()
    for item in items:
        name = _plain_id(item)
        while count := copies[one_field(name)]:
            copies[one_field(name)] = count + 1
            name = f"{name}-{count + 1}"
        copies[one_field(name)] = 1
        yield replace(item, id=name)


def _expand(path: Path, neighbours: Callable[[Path], Neighbours], scores: bool) -> Iterator[Utterance]:
    if os.path.isdir(path):
        yield from _expand_folder(path, scores)
    elif scores and path.suffix.lower() in ARCHIVE_SUFFIXES:
        yield from read_archive(path)
    elif is_listing(path):
        yield from read_listing(path)
    elif is_manifest(path):
        yield from _read_cuts(path)
    else:
        yield neighbours(path.parent).utterance(path)


def _expand_folder(folder: Path, scores: bool) -> Iterator[Utterance]:
    if is_kaldi_folder(folder):
        yield from read_kaldi_folder(folder)
    elif manifests := manifests_in(folder):
        yield from chain.from_iterable(map(_read_cuts, manifests))
    else:
        audio = with_listed_texts(folder, list(walk_folder(folder, AUDIO_SUFFIXES)))
        yield from audio if audio or not scores else walk_folder(folder, frozenset([SCORES_SUFFIX]))


def _read_cuts(manifest: Path) -> Iterator[Utterance]:
    archive = archive_of(manifest)
    return read_manifest(manifest) if archive is None else read_shar(manifest, archive)


def _with_distinct_ids(utterances: list[Utterance]) -> list[Utterance]:
    """Namesakes get as much of their path as tells them apart."""
    ids = list(map(_plain_id, utterances))
    namesakes = defaultdict(list)
    for index, name in enumerate(ids):
        namesakes[one_field(name)].append(index)
    taken = set(namesakes)
    for group in (group for group in namesakes.values() if len(group) > 1):
        paths = [Path(os.path.abspath(utterances[index].path or "")) for index in group]
        root = os.path.commonpath([path.parent for path in paths])
        names = ["-".join([*path.parent.relative_to(root).parts, ids[i]]) for i, path in zip(group, paths, strict=True)]
        if len(set(names)) < len(names):
            names = [f"{name}-{path.suffix[1:]}" for name, path in zip(names, paths, strict=True)]
        taken.discard(one_field(ids[group[0]]))
        for index, name in zip(group, names, strict=True):
            ids[index] = name
            copy = 1
            while one_field(ids[index]) in taken:
                copy += 1
                ids[index] = f"{name}-{copy}"
            taken.add(one_field(ids[index]))
    return [replace(item, id=name) for item, name in zip(utterances, ids, strict=True)]
