#!/usr/bin/env bash
# Build .venv from a lock. PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."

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
install=(.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --no-deps)

if has_k2 .venv/bin/python; then
  echo "Installing torch 1.13.1 and k2 into .venv: about 5 GB, and a few minutes." >&2
  "${install[@]}" pip==25.3  # from 26.3, pip no longer sees k2's wheels
  "${install[@]}" -r tools/locks/with-k2.txt
  "${install[@]}" -r tools/locks/k2.txt
else
  echo "Installing into .venv without k2, which PyPI lacks for this Python. The cpu engine does not need it." >&2
  "${install[@]}" -r tools/locks/without-k2.txt
fi
"${install[@]}" -e .
# On all cores, which pip does not use. Without bytecode, every start takes seconds longer.
.venv/bin/python -m compileall -qq -j 0 .venv/lib stressasr >/dev/null 2>&1 || true
