#!/usr/bin/env bash
# Teaches a model to score pronunciation as speechocean762's experts do. It takes about ten minutes.
#
#   run.sh [FLAGS] MODEL SPEECHOCEAN RATINGS TEST_CLEAN [LEARNT]
#
# MODEL is a model folder. LEARNT lists the training speakers that its network has heard; the default is the half that
# egs/english trains on.
# SPEECHOCEAN is the corpus (https://www.openslr.org/101), and RATINGS its resource/scores.json. TEST_CLEAN is
# LibriSpeech's, whose dev speakers stand for speech with no faults. The model with its scorer is exp/small.
paths_needed=4
source "$(dirname "$0")/../steps.sh"
model=${paths[0]} corpus=${paths[1]} ratings=${paths[2]} natives=${paths[3]}
export OMP_NUM_THREADS=1 PYTHONPATH=$recipe/../..

stage 1 "data"
step stressasr prepare "$corpus"/train -o data/train
learnt=(--parts 1/2)
[[ ! ${paths[4]:-} ]] || learnt=(--speakers "${paths[4]}")
step stressasr prepare "$corpus"/train "${learnt[@]}" -o data/learnt
step stressasr prepare "$natives" --speakers "$recipe"/../librispeech/dev.speakers --every 2 -o data/natives

stage 2 "the scorer"
step rm -rf exp/small
step cp -r "$model" exp/small
step stressasr tune data/train --model exp/small --ratings "$ratings" --learnt data/learnt --natives data/natives

stage 3 "results"
listed() { "$@" | sed 's/^/- /'; }
step section "The official test set" listed python -m tools.measure.learners "$corpus"/test "$ratings" exp/small
