#!/usr/bin/env bash
# Makes the models `small`, `medium` and `best`, and brings `large` from egs/librispeech.
# It takes about three hours on two cores with bfloat16 and torch 2, and several times as long with neither.
#
#   run.sh [FLAGS] CORPORA UNTRANSCRIBED SOUND_FONT
#
# CORPORA is laid out as docs/results.md describes, from LibriSpeech (https://www.openslr.org/12), speechocean762
# (https://www.openslr.org/101) and Common Voice (https://commonvoice.mozilla.org). UNTRANSCRIBED is a folder of English
# Common Voice clips, with none that is in a train, dev or test list. SOUND_FONT is FluidR3_GM.sf2. It needs the program
# `fluidsynth`, and the extras `recipes` and `large`.
paths_needed=3
source "$(dirname "$0")/../steps.sh"
corpora=${paths[0]} untranscribed=${paths[1]} sound_font=${paths[2]}
seed=audiobooks/exp/small

# Stage 3 needs these, and is more than an hour away.
command -v fluidsynth > /dev/null || { echo "run.sh needs the program fluidsynth" >&2; exit 2; }
python -c 'import mido' 2> /dev/null || { echo "run.sh needs mido, from the extra \`recipes\`" >&2; exit 2; }

# audiobooks LAST_STAGE LIBRISPEECH TEXT
audiobooks() {
  "$recipe"/../librispeech/run.sh --nj "$nj" --work audiobooks --stop-stage "$@"
}

# with_whisper FROM NAME CHECKPOINT
with_whisper() {
  rm -rf "exp/$2" && cp -r "$1" "exp/$2"
  set_in "exp/$2" parts.text_decoder "\"$3\""
  set_in "exp/$2" duration '"hsmm"'  # Whisper writes the words, so the search needs no second pass for durations
  stressasr tune data/few-{read,everyday,learners} --model "exp/$2" --written --jobs="$nj"
}

stage 1 "a first network, from audiobooks alone"
step audiobooks 5 "$corpora"/LibriSpeech "$corpora"/text/novels.txt

stage 2 "data"
step stressasr prepare "$corpora"/LibriSpeech/train-clean-{5,100} -o data/train-read
step stressasr prepare "$corpora"/commonvoice/en/train.tsv -o data/train-everyday
step stressasr prepare "$corpora"/learners/train -o data/train-learners
step stressasr prepare "$corpora"/an4/etc/an4_train.transcription -o data/train-spelt
step stressasr prepare "$corpora"/LibriSpeech/test-clean --speakers "$recipe"/../librispeech/dev.speakers -o data/dev-read
step stressasr prepare "$corpora"/commonvoice/en/dev.tsv -o data/dev-everyday
step stressasr prepare "$corpora"/learners/dev -o data/dev-learners
step stressasr prepare data/dev-read --every 3 -o data/dev-read-third
step stressasr prepare data/dev-read --every 16 -o data/few-read
step stressasr prepare data/dev-everyday --every 3 -o data/few-everyday
step stressasr prepare data/dev-learners --every 4 -o data/few-learners
dev=(data/dev-{read-third,everyday,learners})

stage 3 "sound that is not speech; every other recording is kept for testing"
for kind in ambient events music; do
  step stressasr prepare "$corpora"/noise/$kind --every 2 -o data/noise-$kind
done
step python "$recipe"/compose.py "$sound_font" data/noise-composed

stage 4 "Whisper base labels the clips that have no transcripts"
step with_whisper $seed teacher whisper-base
step stressasr prepare "$untranscribed" -o data/untranscribed
step stressasr decode data/untranscribed --model exp/teacher --format lhotse -o data/labelled --jobs="$nj"

stage 5 "the surer labels"
step cp data/untranscribed/recordings.jsonl.gz data/labelled/
step stressasr prepare data/labelled --min-confidence 0.6 -o data/train-labelled

stage 6 "Gaussian mixtures for the alignments; a network that aligns for itself lets its edges drift"
step stressasr prepare data/train-read --every 7 -o data/some-read
step stressasr prepare data/train-{everyday,learners,spelt} --every 3 -o data/some-others
step stressasr train data/some-{read,others} --lang $seed --gmm --no-stress-features -o exp/mixtures

stage 7 "a language model, with each text's weight tuned on dev"
step stressasr lm "$corpora"/text/novels.txt "$corpora"/text/en/*.txt data/train-{read,everyday,learners,labelled} \
  --lang $seed --spell-out --tune "${dev[@]}" --max-words 80000 --all-words --max-ngrams 1500000 -o data/lm.arpa.gz

stage 8 "small: cross-entropy and LF-MMI together"
step stressasr train data/train-{read,everyday,learners,spelt,labelled} --twice data/train-learners \
  --noise data/noise-{ambient,events,music,composed} --lm data/lm.arpa.gz \
  --start-from $seed --align-with exp/mixtures --epochs 0 --sequence-epochs 4 -o exp/small

stage 9 "small: scales, durations and calibration"
step cp $seed/model.json exp/small/
step set_in exp/small silence_bonus 0  # its targets came from the mixtures
step stressasr prepare data/some-{read,others} --every 2 -o data/durations
step stressasr tune "${dev[@]}" --model exp/small --durations data/durations --methods hsmm --jobs="$nj"
step cp $seed/predictor.json exp/small/  # the sums of products describe native readers, and keep their weights
step set_in exp/small filler_cost 3  # it is surer of poor speech than most networks
step set_in exp/small least_lead 0.1  # on dev it costs 1.5% of lone words, and drops 40% of those written for noise
step set_in exp/small duration '"hsmm"'
step set_in exp/small durations.hsmm '[0.08, -0.5]'  # no worse on dev than no weight, and it prunes better
step set_in exp/small few_active 900  # halves the search's time, for 0.1 points of WER on dev

stage 10 "medium"
step with_whisper exp/small medium whisper-base

stage 11 "best"
step with_whisper exp/small best whisper-small

stage 12 "results"
step stressasr prepare "$corpora"/LibriSpeech/test-clean --speakers "$recipe"/../librispeech/test.speakers -o data/test-read
step stressasr prepare "$corpora"/commonvoice/en/test.tsv -o data/test-everyday
step stressasr prepare "$corpora"/learners/test -o data/test-learners
for name in read everyday learners; do
  decode data/test-$name $seed exp/test/$name/audiobooks
  decode data/test-$name exp/small exp/test/$name/small
  step section "The test speakers: $name" \
    stressasr score data/test-$name exp/test/$name/{audiobooks,small} --compare exp/test/$name/audiobooks
done

stage 13 "large; it comes last because nothing else needs it"
step audiobooks 7 "$corpora"/LibriSpeech "$corpora"/text/novels.txt
