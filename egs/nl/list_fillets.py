"""List the Dutch dialogue of the game Fish Fillets NG as a Kaldi data folder: list_fillets.py GAME_FOLDER OUTPUT"""

import re
import sys
from pathlib import Path

LINE = re.compile(r'dialogId\("([^"]+)",[^\n]*\n\s*dialogStr\("([^"\\]+)"\)')


def main(game: Path, output: Path) -> None:
    recordings = []
    texts = []
    for script in sorted(game.glob("script/*/dialogs_nl.lua")):
        level = script.parent.name
        for name, text in LINE.findall(script.read_text(encoding="utf-8")):
            audio = game / "sound" / level / "nl" / f"{name}.ogg"
            if audio.is_file():
                recordings.append(f"{level}-{name} {audio}\n")
                texts.append(f"{level}-{name} {text}\n")
    output.mkdir(parents=True, exist_ok=True)
    (output / "wav.scp").write_text("".join(recordings), encoding="utf-8")
    (output / "text").write_text("".join(texts), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
