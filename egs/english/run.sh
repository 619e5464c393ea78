#!/usr/bin/env bash
# Makes the models `medium` and `best`. Each is `small` with a Whisper beside it, and a confidence of its own.
#
#   run.sh [FLAGS] SMALL LIBRISPEECH COMMON_VOICE LEARNERS
#
# SMALL is exp/small of egs/librispeech. LIBRISPEECH holds test-clean (https://www.openslr.org/12). COMMON_VOICE holds
# the English dev.tsv (https://commonvoice.mozilla.org). LEARNERS is a folder of some speakers of speechocean762
# (https://www.openslr.org/101), with a transcript beside each file. It needs the extra `large`.
paths_needed=4
source "$(dirname "$0")/../steps.sh"
small=${paths[0]} librispeech=${paths[1]} common_voice=${paths[2]} learners=${paths[3]}

stage 1 "data"
step stressasr prepare "$librispeech"/test-clean --speakers "$recipe"/../librispeech/dev.speakers --every 16 -o data/read
step stressasr prepare "$common_voice"/dev.tsv --every 3 -o data/everyday
step stressasr prepare "$learners" --every 4 -o data/learners

with_whisper() {
  rm -rf "exp/$1" && cp -r "$small" "exp/$1"
  # Whisper writes the words, so the search needs no second pass for durations.
  python -c 'import json, sys
model = json.load(sys.stdin)
model["kind"] = sys.argv[1]
model["settings"]["duration"] = "hsmm"
print(json.dumps(model))' "$2" < "$small/model.json" > "exp/$1/model.json"
  stressasr tune data/{read,everyday,learners} --model "exp/$1" --written
}

stage 2 "medium"
step with_whisper medium whisper-base

stage 3 "best"
step with_whisper best whisper-small
