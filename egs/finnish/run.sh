#!/usr/bin/env bash
# Makes the model `fi`, as exp/network-separate, and repeats Pylkkönen and Kurimo's (2004) experiment on phone length.
#
#   run.sh [FLAGS] COMMON_VOICE [TEXT...]
#
# COMMON_VOICE is the Finnish folder of https://commonvoice.mozilla.org/datasets with train.tsv, dev.tsv and test.tsv.
# A TEXT has a sentence on each line. It needs espeak-ng, and the extras `recipes` and `large`.
paths_needed=1
source "$(dirname "$0")/../steps.sh"
methods=(hmm hsmm eshmm plu post post-only post-rate) beams=(6 8 10)

stage 1 "data, units, and a language model of morphs"
for part in train dev test; do
  step stressasr prepare "${paths[0]}"/$part.tsv -o data/$part
done
prepare_noise
step stressasr lang --language fi --stress vowels --no-positions -o data/lang-separate
step stressasr lang --language fi --stress vowels --no-positions --merge-length -o data/lang-merged
step stressasr lm data/train "${paths[@]:1}" --exclude data/{dev,test} --lang data/lang-separate \
  --morphs --order 4 --max-ngrams 400000 -o data/lm.arpa.gz

stage 2 "Gaussian mixtures; all systems start from one alignment"
step stressasr lang --language fi --stress none --no-positions -o data/lang-plain
step stressasr train data/train --lang data/lang-plain --lm data/lm.arpa.gz --gmm --no-stress-features -o exp/first
training=(--lm data/lm.arpa.gz --align-with exp/first)

# on_encoder NAME FLAG...: they all share the encoded speech.
on_encoder() {
  mkdir -p exp/encoded
  ln -sfn encoded "exp/$1.encoded"
  step stressasr train data/train "${training[@]}" --encoder whisper-base "${noise[@]}" "${@:2}" -o "exp/$1"
}

stage 3 "the model"
on_encoder network-separate --lang data/lang-separate
step stressasr prepare data/train --every 3 -o data/durations
step stressasr tune data/dev --model exp/network-separate --letters --durations data/durations --methods "${methods[@]}"

stage 4 "the other systems of the experiment"
on_encoder network-merged --lang data/lang-merged
for length in merged separate; do
  step stressasr train data/train "${training[@]}" --lang data/lang-$length --gmm --no-stress-features -o exp/gmm-$length
done
step stressasr tune data/dev --model exp/gmm-separate --quick --letters --methods "${methods[@]}"
for kind in gmm network; do
  step stressasr tune data/dev --model exp/$kind-merged --quick --letters --methods hsmm
done

stage 5 "decoding"
for kind in gmm network; do
  step stressasr scores data/test --model exp/$kind-separate -o exp/scores/$kind
  for method in hmm hsmm; do
    decode data/test exp/$kind-merged exp/test/$kind/merged-$method --duration $method
  done
  for method in "${methods[@]}"; do
    decode exp/scores/$kind exp/$kind-separate exp/test/$kind/separate-$method --duration $method
  done
  for beam in "${beams[@]}"; do
    for method in hmm hsmm; do
      decode exp/scores/$kind exp/$kind-separate exp/beams/$kind/$method-beam-$beam --duration $method --beam $beam
    done
  done
done

stage 6 "words that differ only in length, in synthetic speech"
synthesise() {
  local word voice speed
  mkdir -p data/pairs
  for word in $(< "$1"); do
    for voice in m1 m3 f2; do
      for speed in 130 160; do
        espeak-ng -v fi+$voice -s $speed -w data/pairs/$word-$voice-$speed.wav "$word"
        echo "$word" > data/pairs/$word-$voice-$speed.txt
      done
    done
  done
}
step synthesise "$recipe/length-pairs.txt"
for kind in gmm network; do
  for system in {merged,separate}-{hmm,hsmm}; do
    decode data/pairs exp/$kind-${system%%-*} exp/pairs/$kind/$system --duration ${system#*-} \
      --words "$recipe/length-pairs.txt"
  done
done

stage 7 "results"
# compare DATA NOTE SYSTEM...
compare() {
  printf '%s\n\n' "$2"
  stressasr score "$1" "${@:3}" --language fi
}
for kind in gmm network; do
  step section "Length and duration: $kind" compare data/test \
    "A name says whether long and short phones have separate units, and gives the duration method." \
    exp/test/$kind/merged-{hmm,hsmm} "${methods[@]/#/exp/test/$kind/separate-}" --compare exp/test/$kind/separate-hmm
  step section "Errors against search time: $kind" compare data/test \
    "Separate units, with narrower beams than the default, 12." \
    "${beams[@]/#/exp/beams/$kind/hmm-beam-}" "${beams[@]/#/exp/beams/$kind/hsmm-beam-}"
  step section "Length pairs, in synthetic speech: $kind" compare data/pairs \
    "espeak-ng says the words of length-pairs.txt, and each system chooses among them." \
    exp/pairs/$kind/{merged,separate}-{hmm,hsmm} --compare exp/pairs/$kind/separate-hmm
done

stage 8 "more systems and seeds, for tools/studies/conditions.py"
step stressasr prepare data/train --every 8 -o data/little
for seed in 0 1 2; do
  ((seed == 0)) || on_encoder network-separate-$seed --lang data/lang-separate --seed $seed
  for units in plain separate; do
    step stressasr train data/train "${training[@]}" --lang data/lang-$units --gmm --no-stress-features --seed $seed \
      -o exp/gmm-$units-$seed
  done
  small=("${training[@]}" --lang data/lang-separate --width 128 --seed $seed)
  step stressasr train data/little "${small[@]}" --blocks 4 --epochs 12 -o exp/little-$seed
  step stressasr train data/train "${small[@]}" --blocks 1 --epochs 2 -o exp/short-$seed
done
