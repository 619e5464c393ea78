"""The project as users get it: its wheel and its docs."""

import inspect
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import metadata, requires
from pathlib import Path

import numpy as np
import pytest

import stressasr
from stressasr.common.toml import parse_toml
from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import format_pronunciation
from stressasr.results.error_rates import Errors
from tests.helpers import SAMPLES, SENTENCE, need_module, synthesise, write

ROOT = Path(__file__).parent.parent
PAGES = (
    "guide",
    "phonetics",
    "assessment",
    "graphs",
    "models",
    "durations",
    "semivowels",
    "scale",
    "transcripts",
    "voice-commands",
)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(("project", "lacking"), [(".", ["k2"]), ("light", ["k2", "torch", "lhotse", "pynini"])])
def test_a_wheel_works_outside_the_checkout(project, lacking, speech, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT / project], check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    assert (tmp_path / "stressasr/py.typed").exists()
    assert (tmp_path / "stressasr/server/static/index.html").exists()
    assert not list(tmp_path.rglob("*.kernel"))
    licences = {path.name: path.read_text() for path in tmp_path.glob("*/licenses/**/*.txt")}
    assert "Carnegie Mellon University. All rights reserved" in licences["cmudict.txt"]
    assert "Instituut voor de Nederlandse Taal" in licences["dutch-lexicon.txt"]
    grammar = write(tmp_path / "a.jsgf", "public <a> = he (was | is) [not] an ill disposed (young | old)+ man;")
    audio = str(speech / "0880.wav")
    script = f"""
import sys
sys.modules.update(dict.fromkeys({lacking}))
from stressasr.common.files import data_folder
from stressasr.cli.main import main
assert str(data_folder("lang")).startswith({str(tmp_path)!r})
sys.exit(main(["decode", {audio!r}, "--grammar", {str(grammar)!r}]) or main(["assess", {audio!r}]))"""
    kernels = ROOT / "stressasr/__pycache__"
    shutil.copytree(kernels, tmp_path / "stressasr/__pycache__")  # which saves compiling them again
    env = {**os.environ, "PYTHONPATH": str(tmp_path)}
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True)
    assert out.startswith(f"0880 {SENTENCE}\n")
    assert '"fluency"' in out


def test_the_python_examples_run(speech, tmp_path, monkeypatch, capsys):
    shutil.copy(speech / "0880.wav", tmp_path / "speech.wav")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in blocks("docs/python.md", "python"):
        exec(example, names)
    assert "DISPOSED [1] 1" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in PAGES)])
def test_the_commands_of_a_page_run(page, run, speech, tmp_path, monkeypatch):
    """Those that need a cluster, a server, a microphone or hours of speech have tests of their own."""
    monkeypatch.chdir(tmp_path)
    for folder in ("recordings", "interviews", "calls", "corpus", "data/dev", "data/test"):
        shutil.copytree(speech, folder)
    shutil.copy(speech / "0880.wav", "call.wav"), synthesise("They record a record.", "pupil.wav")
    names, menu = blocks("docs/guide.md", "text")
    write(Path("names.txt"), names), write(Path("menu.jsgf"), menu), write(Path("news.txt"), SENTENCE)
    write(Path("phone.jsgf"), blocks("docs/voice-commands.md", "jsgf")[0])
    write(Path("contacts.txt"), blocks("docs/voice-commands.md", "text")[0])
    shutil.copy(SAMPLES / "small.arpa", "larger.arpa.gz")
    if "durations" in page:
        run("align", speech, "--format", "textgrid", "-o", "grids")
    lines = [line for block in blocks(page, "sh") for line in block.replace(" && ", "\n").splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("stressasr ")]
    commands = [words for words in commands if not {"--scheduler", "--tokens", "--durations", "serve"} & set(words)]
    assert commands
    for words in commands:
        if "medium" in words:
            need_module("huggingface_hub")
        status, _, err = run(*words)
        assert status == 0, (words, err)


def test_make_setup_installs_what_the_extras_name():
    project = parse_toml((ROOT / "pyproject.toml").read_text(), "pyproject.toml")["project"]
    extras = project["optional-dependencies"]
    wanted = {re.match(r"[\w-]+", entry)[0].replace("_", "-") for extra in extras.values() for entry in extra}
    for lock in ("with-k2.txt", "without-k2.txt"):
        assert wanted <= set(re.findall(r"^[\w-]+", (ROOT / "tools/locks" / lock).read_text(), re.MULTILINE))


def test_the_light_install_lacks_only_the_heavy_packages():
    project = parse_toml((ROOT / "pyproject.toml").read_text(), "pyproject.toml")["project"]
    extras = project["optional-dependencies"]
    plain = {*project["dependencies"], *extras["large"], *extras["serve"]}
    light = {line for line in (ROOT / "light/requirements.txt").read_text().splitlines() if not line.startswith("#")}
    assert light < plain
    assert {re.match(r"[\w-]+", entry)[0] for entry in plain - light} == {"lhotse", "pynini", "torch", "urllib3"}


def test_the_credits_name_each_dependency_under_the_lgpl():
    names = [re.match(r"[\w-]+", entry)[0] for entry in requires("stressasr") if ";" not in entry]
    fields = ("License", "License-Expression", "Classifier")
    under_lgpl = [name for name in names if any("LGPL" in str(metadata(name).get_all(field)) for field in fields)]
    assert under_lgpl
    assert [name for name in under_lgpl if name not in (ROOT / "docs/credits.md").read_text(encoding="utf-8")] == []


def test_the_docs_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                page,
                anchor,
            )


def test_a_pack_is_added_as_its_page_says(run, tmp_path, monkeypatch):
    """The speech is synthetic, and the new voice says sentences that were not trained on."""
    need_module("huggingface_hub")
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "es/language.toml", blocks("docs/languages.md", "toml")[0])
    write(tmp_path / "lexicon.txt", blocks("docs/languages.md", "text")[0])
    random = np.random.default_rng(0)
    for folder, voices, count in (("speech", "m1 m2 f1 f2", 15), ("other-speakers", "m4", 4), ("new", "m3", 6)):
        for voice, number in itertools.product(voices.split(), range(count)):
            text = " ".join(random.choice(["el libro", "la casa", "el mapa", "la mano"], 3))
            path = write(Path(folder, f"{voice}-{number}.txt"), text)
            synthesise(text, path.with_suffix(".wav"), f"es+{voice}")
    outputs = {}
    for line in blocks("docs/languages.md", "sh")[1].splitlines():
        command, *arguments = shlex.split(line, comments=True)[1:]
        status, outputs[command], err = run(command, *arguments)
        assert status == 0, err

    lang = Lang.load(tmp_path / "lang-es")
    lexicon = lang.lexicon_for(lang.words_of("El libro, ¡la masa!"))
    said = {word: format_pronunciation(lexicon[word][0].syllables) for word in lexicon}
    assert said == {"EL": "e0 l", "LIBRO": "l i1 . b ɾ o0", "LA": "l a0", "MASA": "m a1 . s a0"}
    lines = [line.split() for line in outputs["decode"].splitlines()]
    pairs = [(Path("new", f"{name}.txt").read_text().upper().split(), words) for name, *words in lines]
    assert len(pairs) == 6
    assert Errors.of(pairs).rate < 20


@pytest.mark.parametrize("question", ["is_ctc", "has_own_units", "shows_edges", "writes_text"])
def test_what_kind_a_model_is_gets_asked_in_one_module_at_most(question):
    sources = {path: path.read_text(encoding="utf-8") for path in (ROOT / "stressasr").rglob("*.py")}
    assert len([path for path, source in sources.items() if re.search(rf"\._?{question}\b", source)]) <= 1


def public_functions():
    for name in stressasr.__all__:
        thing = getattr(stressasr, name)
        if inspect.isfunction(thing):
            yield name, thing
        for member, function in inspect.getmembers(thing, callable) if inspect.isclass(thing) else ():
            if member in vars(thing) and not member.startswith("_"):
                yield f"{name}.{member}", function


def test_each_public_function_explains_each_argument():
    unexplained = [
        f"{name}: {argument}"
        for name, function in public_functions()
        for argument in inspect.signature(function).parameters
        if argument != "self" and not re.search(rf"`{argument}`|^ *{argument}: ", function.__doc__ or "", re.MULTILINE)
    ]
    assert unexplained == []
