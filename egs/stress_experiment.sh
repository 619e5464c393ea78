# van Dalen's (2005) experiment, for the English and the Dutch recipe.

# stress_units LANG TRAIN: the three inventories, and the one alignment that every system starts from.
stress_units() {
  local units
  for units in none vowels syllables; do
    step stressasr lang "$1" --stress $units -o data/lang-$units
  done
  step stressasr train "$2" --lang data/lang-none --gmm --no-stress-features -o exp/first
}

# stress_systems gmm|network ARPA TRAIN DEV TEST [EPOCHS]: each has its own acoustic scale and insertion penalty.
stress_systems() {
  local units features name flags
  for units in none vowels syllables; do
    for features in "" +features; do
      name=$1-$units$features flags=(--gmm)
      [[ $1 == gmm ]] || flags=(--width 128 --blocks 4 --epochs "${6:-14}")
      [[ $features ]] || flags+=(--no-stress-features)
      step stressasr train "$3" --lang data/lang-$units --lm "$2" --align-with exp/first "${flags[@]}" -o exp/$name
      step stressasr tune "$4" --model exp/$name --quick --jobs="$nj"
      decode "$5" exp/$name exp/test/$name
    done
  done
  step stressasr tune "$4" --model exp/$name --quick --methods hsmm --jobs="$nj"
  decode "$5" exp/$name exp/test/$name+hsmm --duration hsmm
}

# stress_results gmm|network TEST LANGUAGE NOTE
stress_results() {
  printf '%s\nA name gives the phones that have a stressed and an unstressed unit, and what was added.\n\n' "$4"
  stressasr score "$2" exp/test/$1-{none,vowels,syllables}{,+features} exp/test/$1-syllables+features+hsmm \
    --compare exp/test/$1-none --language "$3"
}

# stress_analysis TRAIN
stress_analysis() {
  printf 'Aligned by a model that knows no stress.\n\n![Stressed and unstressed phones](stress.png)\n\n'
  stressasr analyse "$1" --model exp/gmm-none --plot stress.png --jobs="$nj" || (($? == 1))
}
