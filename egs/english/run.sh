#!/usr/bin/env bash
# Makes `small`, `medium` and `best` from nothing. It takes about three hours on two cores with bfloat16 and
# torch 2, and five to ten times as long with neither. egs/speechocean762 then gives them their pronunciation scorer.
#
#   run.sh [FLAGS] CORPORA MORE SOUND_FONT
#
# CORPORA and MORE are laid out as docs/results.md describes, from LibriSpeech (https://www.openslr.org/12),
# speechocean762 (https://www.openslr.org/101), Common Voice (https://commonvoice.mozilla.org) and Rhasspy's voice
# Kathleen. SOUND_FONT is FluidR3_GM.sf2. It needs the program `fluidsynth`, and the extras `recipes` and `large`.
# The lexicon is the shipped one, which stage 2 of egs/librispeech makes.
paths_needed=3
source "$(dirname "$0")/../steps.sh"
corpora=${paths[0]} more=${paths[1]} sound_font=${paths[2]}
lang=$recipe/../../stressasr/models/small
export OMP_NUM_THREADS=1

command -v fluidsynth > /dev/null || { echo "run.sh needs the program fluidsynth" >&2; exit 2; }
python -c 'import mido' 2> /dev/null || { echo "run.sh needs mido, from the extra \`recipes\`" >&2; exit 2; }

# with_whisper NAME CHECKPOINT
with_whisper() {
  rm -rf "exp/$1" && cp -r exp/small "exp/$1"
  set_in "exp/$1" parts.text_decoder "\"$2\""
  stressasr tune data/few-{read,everyday,learners} --model "exp/$1" --written --jobs="$nj"
}

stage 1 "data; half of the learners stay unheard, for the pronunciation scorer to learn from"
step stressasr prepare "$corpora"/LibriSpeech/train-clean-{5,100} "$more"/LibriSpeech/dev-{clean,other} \
  "$more"/kathleen/data -o data/train-read
step stressasr prepare "$corpora"/commonvoice/en/train.tsv -o data/train-everyday
step stressasr prepare "$more"/speechocean762/train --parts 1/2 -o data/train-learners
step stressasr prepare "$corpora"/an4/etc/an4_train.transcription -o data/train-spelt
step stressasr prepare data/train-read --every 14 -o data/some-read
step stressasr prepare data/train-{everyday,learners,spelt} --every 3 -o data/some-others
step stressasr prepare "$more"/speechocean762/train --parts 1,3,4,5,6,7,8/8 -o data/lm-learners
step stressasr prepare "$corpora"/LibriSpeech/test-clean --speakers "$recipe"/../librispeech/dev.speakers -o data/dev-read
step stressasr prepare "$corpora"/commonvoice/en/dev.tsv -o data/dev-everyday
step stressasr prepare "$more"/speechocean762/train --parts 2/8 -o data/dev-learners
step stressasr prepare data/dev-read --every 3 -o data/dev-read-third
step stressasr prepare data/dev-read --every 16 -o data/few-read
step stressasr prepare data/dev-everyday --every 3 -o data/few-everyday
step stressasr prepare data/dev-learners --every 6 -o data/few-learners
step stressasr prepare "$corpora"/LibriSpeech/test-clean --speakers "$recipe"/../librispeech/test.speakers -o data/test-read
step stressasr prepare "$corpora"/commonvoice/en/test.tsv -o data/test-everyday
step stressasr prepare "$more"/speechocean762/test -o data/test-learners
dev=(data/dev-{read-third,everyday,learners})

stage 2 "sound that is not speech; every other recording is kept for testing"
for kind in ambient events music; do
  step stressasr prepare "$corpora"/noise/$kind --every 2 -o data/noise-$kind
done
step python "$recipe"/compose.py "$sound_font" data/noise-composed

stage 3 "Whisper base labels the clips that have no transcripts, and synthetic voices read lists of words"
step python "$recipe"/label.py "$more"/untranscribed data/labelled --jobs="$nj"
step python "$recipe"/speak.py "$lang" data/spoken

stage 4 "Gaussian mixtures for the first alignments; from a flat start, a network lets its edges drift"
step stressasr train data/some-{read,others} --gmm --no-stress-features -o exp/mixtures

stage 5 "a language model, with each text's weight tuned on dev, and none of the test sentences"
step stressasr lm "$corpora"/text/novels.txt "$corpora"/text/en/*.txt data/train-{read,everyday} data/lm-learners \
  data/labelled --exclude data/test-{learners,everyday} --lang "$lang" --spell-out --tune "${dev[@]}" \
  --max-words 80000 --all-words --max-ngrams 1500000 -o data/lm.arpa.gz

stage 6 "small: cross-entropy and LF-MMI together, and then again on its own alignments, with the lists of words"
speech=(data/train-{read,everyday,learners,spelt} data/labelled)
common=(--noise data/noise-{ambient,events,music,composed} --lm data/lm.arpa.gz --epochs 0)
step stressasr train "${speech[@]}" --twice data/train-learners "${common[@]}" \
  --align-with exp/mixtures --sequence-epochs 5 --jobs="$nj" -o exp/first
step python "$recipe"/recount.py exp/first data/some-{read,others}
step stressasr train "${speech[@]}" data/spoken --twice data/train-learners data/spoken "${common[@]}" \
  --start-from exp/first --sequence-epochs 12 --seed 1 --jobs="$nj" -o exp/small

stage 7 "small: scales, durations and calibration"
# start.json has what `tune` leaves alone: the pruning, the aligner's and the matcher's costs, and egs/librispeech's
# weights for the other duration methods. All were chosen on dev.
step cp "$recipe"/start.json exp/small/model.json
step stressasr durations data/some-read --model exp/small --jobs="$nj" -o exp/native-durations
step stressasr prepare data/some-{read,others} --every 3 -o data/durations
step stressasr tune "${dev[@]}" --model exp/small --durations data/durations --methods hsmm --jobs="$nj"
step cp exp/native-durations/predictor.json exp/small/  # rhythm is judged against native readers
# Tuning gives the HSMM no weight, so the smaller graph is the default. Whoever asks for the HSMM gets one that costs
# nothing measurable on dev.
step set_in exp/small duration '"hmm"'
step set_in exp/small durations.hsmm '[0.04, -0.25]'
step set_in exp/small least_lead 0.3  # it drops stray words in noise, and costs none on dev

stage 8 "medium and best"
step with_whisper medium whisper-base
step with_whisper best whisper-small

stage 9 "results"
for name in read everyday learners; do
  decode data/test-$name exp/small exp/test/$name/small
  step section "The test speakers: $name" stressasr score data/test-$name exp/test/$name/small
done
