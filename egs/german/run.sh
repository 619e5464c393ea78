#!/usr/bin/env bash
# A new language from recordings and their text alone: TextGrids in exp/grids, vowels in exp/vowels, a model in exp/de.
#
#   run.sh [FLAGS] SPEECH
#
# SPEECH is a clone of https://github.com/rhasspy/dataset-voice-kerstin (CC0): 1.8 hours by one speaker.
# It needs espeak-ng and the extra `large`.
paths_needed=1
source "$(dirname "$0")/../steps.sh"

# timed COMMAND...: its output, and how long it took.
timed() {
  local start=$SECONDS
  "$@" || (($? == 1))
  echo "That took $((SECONDS - start)) s on $nj core(s)."
}

stage 1 "align and measure, with no training"
step section "Aligning" timed stressasr align "${paths[0]}" --language de --format textgrid -o exp/grids --jobs="$nj"
step section "Measuring" timed stressasr measure "${paths[0]}" --language de -o exp/vowels --jobs="$nj"

stage 2 "a model"
step section "Building" timed stressasr build "${paths[0]}" --language de -o exp/de --jobs="$nj"
