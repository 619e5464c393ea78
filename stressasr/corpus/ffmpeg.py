"""What libsndfile cannot read, such as m4a and video, through ffmpeg.

It is the program, which stays optional, and not PyAV. That adds 130 MB with GPL codecs in them, and reads a Matroska
file that is cut short with no error.
"""

import re
import shutil
import subprocess
from pathlib import Path
from typing import IO

from stressasr.common.errors import InputError, InstallError
from stressasr.corpus.containers import HEAD_BYTES, is_container
from stressasr.corpus.utterance import Seconds

# Only formats that hold their own sound. A playlist names other files, and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dss,dts,dv,eac3,flac,flv,ircam,loas,matroska,mov,mp3,mpc,mpc8,mpeg,"
    "mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,tak,truehd,tta,voc,w64,wav,wtv,wv"
)
_SMALLEST_GAP: Seconds = 0.02  # time stamps are rounded, so a smaller one is not filled with silence
_LONGEST_GAP: Seconds = 600  # a larger jump in a broadcast's time stamps is a new programme
_CUT_SHORT = re.compile(r"moov atom not found|File ended prematurely|partial file")
_NOT_AUDIO = "not audio in a format that can be read; convert it to WAV or FLAC"


def transcode(path: Path, rate: int, max_seconds: Seconds, output: IO[bytes]) -> None:
    """Write the file's sound as a Sun AU stream. A video's sound keeps the video's clock."""
    if shutil.which("ffmpeg") is None:
        with open(path, "rb") as file:
            is_known = is_container(file.read(HEAD_BYTES))
        if is_known:
            raise InstallError("its format needs ffmpeg; install it, or convert the file to WAV")
        raise InputError(_NOT_AUDIO)
    filters = f"aresample={rate}"
    if (delay := _delay_of_sound(path)) is not None:
        filters = f"asetpts=PTS-STARTPTS+{delay}/TB,{filters}:first_pts=0"
        filters += f":async=1:min_comp={_SMALLEST_GAP}:min_hard_comp={_SMALLEST_GAP}"
    command = _command(path, "-v", "error", "-xerror", "-dts_delta_threshold", str(_LONGEST_GAP))
    command += ["-af", filters, "-t", str(max_seconds), "-f", "au", "-"]
    ran = subprocess.run(command, stdout=output, stderr=subprocess.PIPE)
    messages = ran.stderr.decode(errors="replace")
    _check_not_cut_short(messages)
    if ran.returncode:
        cause = messages.strip().rpartition("\n")[2].rpartition(": ")[2]
        raise InputError(
            f"the audio is damaged ({cause}); copy it again, or save what is left with `ffmpeg -i FILE repaired.wav`"
        )


def _command(path: Path, *flags: str) -> list[str]:
    limits = ["-protocol_whitelist", "file", "-format_whitelist", _FORMATS]
    return ["ffmpeg", "-nostdin", "-hide_banner", *flags, *limits, "-i", f"file:{path}", "-vn", "-sn", "-dn"]


def _delay_of_sound(path: Path) -> Seconds | None:
    """How long after a video's start its sound begins; None for a file with no picture."""
    command = [*_command(path, "-copyts"), "-af", "ashowinfo", "-frames:a", "1", "-f", "null", "-"]
    report = subprocess.run(command, capture_output=True).stderr.decode(errors="replace")
    _check_not_cut_short(report)
    streams = re.findall(r"^ +Stream #0:\d+\S*: (\w+): (.*)", report, re.MULTILINE)
    if not streams:
        raise InputError(_NOT_AUDIO)
    if not any(kind == "Audio" for kind, _ in streams):
        raise InputError("the file has no sound track")
    if not any(kind == "Video" and "attached pic" not in about for kind, about in streams):
        return None
    start = re.search(r"^ +Duration: .*, start: (-?[\d.]+)", report, re.MULTILINE)
    first = re.search(r"ashowinfo.* pts_time:(-?[\d.]+(?:e[-+]\d+)?)", report)
    return max(float(first[1]) - float(start[1]), 0.0) if start and first else 0.0


def _check_not_cut_short(messages: str) -> None:
    if _CUT_SHORT.search(messages):
        raise InputError("the file is cut short; copy it again")
