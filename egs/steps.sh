# What the recipes share: their flags, their stages, and going on after a stop. A recipe sources this first.
#
# Each finished `step` is noted in exp/steps.done. A later run passes over the steps that are noted, up to the first
# that differs, and runs all from there.
set -euo pipefail

usage() {
  sed -n '2,/^[^#]/s/^# \?//p' "$0" >&2
  cat >&2 <<'END'

  --stage N        start at stage N, and do it again even if it was done
  --stop-stage N   stop after stage N
  --nj N           use N cores (default: all)
  --noise DIR      for Dutch and Finnish: folders of sound without speech; every second recording is trained on
  --work DIR       put data/, exp/ and RESULTS.md there (default: the recipe's folder)
END
  exit "$1"
}

recipe=$(dirname "$(realpath "$0")")
first_stage=0 stop_stage=99 nj=$(nproc) work=$recipe paths=() noise_folder=
while (($#)); do
  case $1 in
    -h | --help) usage 0 ;;
    --stage | --stop-stage | --nj) [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || usage 2 ;;&
    --stage) first_stage=$2 && shift ;;
    --stop-stage) stop_stage=$2 && shift ;;
    --nj) nj=$2 && shift ;;
    --work) work=${2:?--work needs a folder} && shift ;;
    --noise) noise_folder=$(realpath -e -- "${2:?--noise needs a folder}") && shift ;;
    -*) usage 2 ;;
    *) path=$(realpath -e -- "$1") && paths+=("$path") || exit 2 ;;
  esac
  shift
done
((${#paths[@]} >= paths_needed)) || usage 2
command -v stressasr > /dev/null || PATH=$recipe/../../.venv/bin:$PATH
export OMP_NUM_THREADS=$nj
mkdir -p "$work/exp"
cd "$work"
touch exp/steps.done
steps=0

stage() {
  ((($1) <= stop_stage)) || exit 0
  current_stage=$1
  ((current_stage < first_stage)) || echo "Stage $1: $2" >&2
}

step() {
  local entry status=0
  steps=$((steps + 1)) entry="${*/--jobs=*}"
  if ((!first_stage || current_stage < first_stage)) && [[ $(sed -n "${steps}p" exp/steps.done) == "$entry" ]]; then
    return
  fi
  sed -i "$steps,\$d" exp/steps.done
  if ((current_stage >= first_stage)) && [[ $1 == stressasr ]]; then
    "$@" || status=$?
    ((status <= 1)) || exit $status  # 1: some utterances failed and were named, as in any large corpus
  elif ((current_stage >= first_stage)); then
    "$@"
  fi
  echo "$entry" >> exp/steps.done
}

# to FILE COMMAND...: the command's output, whole or not at all.
to() {
  "${@:2}" > "$1.part"
  mv "$1.part" "$1"
}

# set_in MODEL NAME JSON: a field of its model.json, such as parts.text_decoder, beam or durations.hsmm.
set_in() {
  to "$1/model.json" python -c 'import json, sys
model = json.load(sys.stdin)
group, _, name = sys.argv[1].rpartition(".")
fields = model if group == "parts" else model["settings"]
(fields[group] if group else fields)[name] = json.loads(sys.argv[2])
print(json.dumps(model, indent=2))' "$2" "$3" < "$1/model.json"
}

# prepare_noise: sets `noise` to the flags for `train`.
prepare_noise() {
  local kind
  noise=()
  for kind in ${noise_folder:+"$noise_folder"/*/}; do
    step stressasr prepare "$kind" --every 2 -o "data/noise-$(basename "$kind")"
    noise+=("data/noise-$(basename "$kind")")
  done
  noise=(${noise_folder:+--noise} "${noise[@]}")
}

# decode DATA MODEL FOLDER [FLAG...]
decode() {
  step stressasr decode "$1" --model "$2" -o "$3" --stats "$3/stats.json" --jobs="$nj" "${@:4}"
}

# section TITLE COMMAND...: the command's output becomes that section of RESULTS.md, and other stages' sections stay.
section() {
  [[ -e RESULTS.md ]] || printf '# Results\n\nWritten by `run.sh`. Brackets hold 95%% bootstrap intervals.\n\n' > RESULTS.md
  { printf '## %s\n\n' "$1"; "${@:2}"; echo; } > exp/section.md
  to RESULTS.md awk -v title="## $1" '
    NR == FNR { new = new $0 "\n"; next }
    /^## / && (is_old = $0 == title) { printf "%s", new; new = "" }
    !is_old
    END { printf "%s", new }' exp/section.md RESULTS.md
}
