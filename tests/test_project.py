"""The project as users get it: its wheel, its docs, and the order of its imports."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from stressasr.lexicon.lang import Lang
from stressasr.lexicon.syllables import format_pronunciation
from tests.helpers import write

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_wheel_works_outside_the_checkout(speech, tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    script = f"""
import sys
sys.modules["k2"] = None
from stressasr.common.files import data_folder
from stressasr.cli.main import main
assert str(data_folder("lang")).startswith({str(tmp_path)!r})
sys.exit(main(["decode", {str(speech / "0880.wav")!r}]))"""
    env = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert "YOUNG MAN" in subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True)


def test_the_python_examples_run(speech, tmp_path, monkeypatch, capsys):
    shutil.copy(speech / "0880.wav", tmp_path / "speech.wav")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in blocks("docs/python.md", "python"):
        exec(example, names)
    assert "DISPOSED [1] 1" in capsys.readouterr().out


def test_a_language_is_added_as_its_page_says(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "es/language.toml", blocks("docs/languages.md", "toml")[0])
    write(tmp_path / "lexicon.txt", blocks("docs/languages.md", "text")[0])
    assert run(*shlex.split(blocks("docs/languages.md", "sh")[0].splitlines()[0])[1:])[0] == 0
    lang = Lang.load(tmp_path / "lang-es")
    lexicon = lang.lexicon_for(lang.words_of("El libro, ¡la masa!"))
    said = {word: format_pronunciation(lexicon[word][0].syllables) for word in lexicon}
    assert said == {"EL": "e0 l", "LIBRO": "l i1 . b ɾ o0", "LA": "l a0", "MASA": "m a1 . s a0"}


def test_each_package_imports_only_from_those_listed_before_it():
    order = re.findall(r"^  (\w+)(?:/|\.py) ", blocks("docs/architecture.md", "text")[-1], re.MULTILINE)
    for path in (ROOT / "stressasr").rglob("*.py"):
        part = path.relative_to(ROOT / "stressasr").parts[0].removesuffix(".py")
        imported = set(re.findall(r"from stressasr\.(\w+)", path.read_text(encoding="utf-8")))
        assert part.startswith("__") or imported <= set(order[: order.index(part) + 1]), path
