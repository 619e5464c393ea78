#!/usr/bin/env bash
# Makes the model `nl`, as exp/nl. For the studies on Dutch, see egs/dutch.
#
#   run.sh [FLAGS] SPEECH LEXICON FILLETS TEST [TEXT...]
#
# SPEECH and LEXICON are those of egs/dutch. FILLETS is /usr/share/games/fillets-ng, from Debian's fillets-ng-data and
# fillets-ng-data-nl: two more voices, which are only tuned on. TEST is a listing of Dutch clips from
# https://commonvoice.mozilla.org/datasets and a TEXT has a sentence on each line. It needs the extra `large`.
paths_needed=4
source "$(dirname "$0")/../steps.sh"

stage 1 "data"
step stressasr prepare "${paths[0]}"/*/metadata.csv -o data/train
step python "$recipe"/list_fillets.py "${paths[2]}" data/fillets
step stressasr prepare data/fillets --every 8 -o data/dev
step stressasr prepare "${paths[3]}" -o data/test
prepare_noise

stage 2 "lexicon and language model"
step stressasr lang "${paths[1]}" --language nl -o data/lang
step stressasr lm data/train "${paths[@]:4}" --exclude data/dev data/test --lang data/lang --all-words -o data/lm.arpa.gz

stage 3 "Gaussian mixtures, for the alignments"
step stressasr lang data/lang --stress none -o data/lang-plain
step stressasr train data/train --lang data/lang-plain --gmm --no-stress-features -o exp/first

stage 4 "a network on Whisper's encoder; with base, two words in three were wrong on dev"
step stressasr train data/train --lang data/lang --lm data/lm.arpa.gz --align-with exp/first \
  --encoder whisper-small "${noise[@]}" -o exp/network
step stressasr prepare data/train --every 3 -o data/durations
step stressasr tune data/dev --model exp/network --durations data/durations --methods hsmm

stage 5 "Whisper's decoder writes the words, since our text is too little for good n-grams"
step cp -rT exp/network exp/nl
step set_in exp/nl parts.text_decoder '"whisper-small"'
step stressasr tune data/dev --model exp/nl --written

stage 6 "results"
for part in dev test; do
  for system in network nl; do
    decode data/$part exp/$system exp/$part/$system
  done
  step section "Without and with Whisper's decoder: $part" \
    stressasr score data/$part exp/$part/{network,nl} --compare exp/$part/network --language nl
done
