#!/usr/bin/env bash
# Put five LibriVox sentences and their transcripts into a folder, from Debian's pocketsphinx-testdata. Needs no root.
set -euo pipefail
folder=$1
[[ -d $folder ]] && exit 0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
data=/usr/share/pocketsphinx/test/data/librivox
if [[ ! -d $data ]]; then
  mkdir -p "$work/lists/partial"
  apt=(apt-get -qq -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work" -o "APT::Sandbox::User=$(id -un)")
  if ! (cd "$work" && "${apt[@]}" update && "${apt[@]}" download pocketsphinx-testdata && dpkg-deb -x ./*.deb .); then
    echo "Could not fetch the sample speech, which needs apt. Use your own: make demo AUDIO=recording.wav" >&2
    exit 1
  fi
  data=$work$data
fi
mkdir "$work/speech"
sed -E 's/^<s> (.*) <\/s> \((.*)\)/\2 \1/' "$data/transcription" | while read -r name words; do
  cp "$data/$name.wav" "$work/speech/${name##*-}.wav"
  echo "$words" > "$work/speech/${name##*-}.txt"
done
mv "$work/speech" "$folder"
