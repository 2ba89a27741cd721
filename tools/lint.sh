#!/bin/bash
# Checks formatting and runs the linters on all code. The last two need a configured build/.
#   tools/lint.sh [FILE.cpp...]     with files, clang-tidy reads only those and their targets
set -euo pipefail
cd "$(dirname -- "$0")/.."
tools/install_dependencies.sh lint

listed() { git ls-files -z --cached --others --exclude-standard -- "$@"; }
scripts() { git grep -z -l --untracked -E "^#!.*$1" -- ':!*.md' ':!*.py' || true; }
# What the build compiles for each source: the unit that joins its target's files, or the source itself.
units() {
  while read -r -d '' source; do
    grep -rlZF --include='unity_*.cxx' "\"$PWD/$source\"" build || printf '%s\0' "$source"
  done | sort -zu
}

echo clang-format
listed '*.cpp' '*.hpp' | xargs -0 clang-format --dry-run -Werror
echo shellcheck
{ listed '*.sh' && scripts '/(ba)?sh'; } | sort -zu | xargs -0 shellcheck --external-sources
echo flake8
{ listed '*.py' && scripts python; } | xargs -0 /usr/bin/python3 -m flake8
echo mypy
listed '*.py' ':!mpi_tests' | xargs -0 /usr/bin/python3 -m mypy --strict
echo headers
tools/check_headers.py
echo clang-tidy
{ if (($#)); then printf '%s\0' "$@"; else listed '*.cpp'; fi; } | units |
  xargs -0 -n 1 -P "$(OMP_NUM_THREADS='' nproc)" clang-tidy -p build --quiet --extra-arg=-Wno-unknown-warning-option \
    --extra-arg=-Wno-ignored-optimization-argument 2> >(grep -v ' generated\.$' >&2)
