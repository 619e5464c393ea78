#!/usr/bin/env bash
# Write the locks again after a change to pyproject.toml. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
compile=(uv pip compile pyproject.toml - --extra dev --extra serve --universal --quiet --no-header --no-annotate)
printf '%s\n' 'torch==1.13.1' 'numpy<2' graphviz | "${compile[@]}" --python-version 3.10 -o tools/locks/with-k2.txt
echo 'torch==2.13.0' | "${compile[@]}" --python-version 3.12 -o tools/locks/without-k2.txt
