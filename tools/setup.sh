#!/usr/bin/env bash
# Build .venv from a lock. With the argument `decoding`, it gets only what the light install has.
# PYTHON chooses the interpreter, and TORCH=current takes a recent torch in the place of k2 and its old one.
set -euo pipefail
cd "$(dirname "$0")/.."
[[ ${TORCH:-current} == current ]] || { echo "TORCH can only be: current" >&2; exit 2; }

# k2 is on PyPI only for these, and only for torch 1.13.1.
has_k2() {
  "$1" -c 'import platform, sys
sys.exit(not (sys.version_info[:2] in ((3, 10), (3, 11)) and sys.platform == "linux" and platform.machine() == "x86_64"))' 2>/dev/null
}

if [[ -z ${PYTHON:-} ]]; then
  PYTHON=python3
  for candidate in python3 python3.11 python3.10; do
    if has_k2 "$candidate"; then PYTHON=$candidate; break; fi
  done
fi
[[ -x .venv/bin/python ]] || "$PYTHON" -m venv .venv
install=(.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile)
lock=tools/locks/without-k2.txt
if has_k2 .venv/bin/python; then lock=tools/locks/with-k2.txt; fi

if [[ ${1:-} == decoding ]]; then
  echo "Installing what decoding and serving need into .venv: under 1 GB." >&2
  "${install[@]}" -c $lock -r light/requirements.txt
elif [[ -n ${TORCH:-} ]]; then
  echo "Installing a recent torch into .venv, without k2. The cpu engine does not need it." >&2
  .venv/bin/python -m pip uninstall --quiet --yes k2 2>/dev/null
  grep -Ev '^(torch==|nvidia-)' $lock | "${install[@]}" --no-deps -r /dev/stdin
  "${install[@]}" "$(grep -o '^torch==[^ ]*' tools/locks/without-k2.txt)"
elif has_k2 .venv/bin/python; then
  echo "Installing torch 1.13.1 and k2 into .venv: about 5 GB, and a few minutes." >&2
  "${install[@]}" pip==25.3  # from 26.3, pip no longer sees k2's wheels
  "${install[@]}" --no-deps -r $lock
  "${install[@]}" --no-deps -r tools/locks/k2.txt
else
  echo "Installing into .venv without k2, which PyPI lacks for this Python. The cpu engine does not need it." >&2
  "${install[@]}" --no-deps -r $lock
fi
"${install[@]}" --no-deps -e .
# On all cores, which pip does not use. Without bytecode, every start takes seconds longer.
.venv/bin/python -m compileall -qq -j 0 .venv/lib stressasr >/dev/null 2>&1 || true
