#!/usr/bin/env bash
# Trains a small CTC model of word pieces, and decodes its stored outputs as you would those of your own model.
#
#   run.sh [FLAGS] LIBRISPEECH
#
# LIBRISPEECH has train-clean-5 (https://www.openslr.org/31) and test-clean (https://www.openslr.org/12). It needs k2.
paths_needed=1
source "$(dirname "$0")/../steps.sh"
corpus=${paths[0]}
pieces=(--tokens exp/model/pieces.model --frame-shift 0.04 --beam 14)

stage 1 "data"
step stressasr prepare "$corpus"/train-clean-5 -o data/train
step stressasr prepare "$corpus"/test-clean --speakers "$recipe"/../librispeech/dev.speakers --every 3 -o data/dev
step stressasr prepare "$corpus"/test-clean --speakers "$recipe"/../librispeech/test.speakers -o data/test
step stressasr prepare data/test --every 16 -o data/few

stage 2 "the model and its outputs"
step python "$recipe"/train.py data/train exp/model data/{dev,test,few}

stage 3 "the weight of the outputs, and the cost of a word that the n-grams lack"
tried=()
for cost in 4 8 inf; do
  for scale in 0.7 1 1.5; do
    tried+=(exp/dev/${scale}_$cost)
    decode exp/model/dev small "${tried[-1]}" "${pieces[@]}" --ctc-scale $scale --unknown-cost $cost
  done
done
step to exp/dev.md stressasr score data/dev "${tried[@]}"
step section "Tuning on dev; a name is the scale and the cost" cat exp/dev.md

stage 4 "the test speakers"
IFS=_ read -r scale cost < <(tail -n +3 exp/dev.md | sort -t'|' -k4,4g | awk 'NR == 1 { print $2 }')
pieces+=(--ctc-scale "$scale" --unknown-cost "$cost")
decode exp/model/test small exp/test/graph "${pieces[@]}"
step cp exp/model/test.txt exp/test/greedy
step section "The test speakers" stressasr score data/test exp/test/{greedy,graph} --compare exp/test/greedy

stage 5 "both engines, on a graph that k2 can expand in little memory"
step stressasr lm data/train -o data/lm.arpa
for engine in cpu k2; do
  decode exp/model/few small exp/few/$engine "${pieces[@]}" --lm data/lm.arpa --beam 40 --engine $engine
done
step section "The two engines, with a wide beam and the training text's n-grams" \
  stressasr score data/few exp/few/{cpu,k2} --compare exp/few/cpu
