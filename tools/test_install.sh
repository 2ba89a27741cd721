#!/bin/bash
# Checks `cmake --install` and the Debian package of a finished build, in a scratch folder.
#   tools/test_install.sh [--fetch]     --fetch also builds the example through FetchContent, from HEAD
#   tools/test_install.sh --pip         checks pip instead, in the conda environment: the checkout, and HEAD by URL
set -euo pipefail
root=$(cd "$(dirname -- "$0")/.." && pwd)
build=${NNLOD_BUILD:-$root/build}
[[ $* == "" || $* == --fetch || $* == --pip ]] || { echo "usage: $0 [--fetch | --pip]" >&2 && exit 2; }
# shellcheck source=tools/local_mpi.sh
source "$root/tools/local_mpi.sh"
scratch=$(mktemp -d)
trap 'rm -rf -- "$scratch"' EXIT
cd "$scratch"
cp "$root/tools/whole_study.py" .

# Runs a command with an empty folder in the place of the checkout, where the system allows that.
if unshare --map-root-user --mount mount -t tmpfs none "$root" 2>/dev/null; then
  # shellcheck disable=SC2016
  alone() { unshare --map-root-user --mount sh -c 'mount -t tmpfs none "$0" && exec "$@"' "$root" "$@"; }
else
  echo "No mount namespace can be made here, so the checkout stays visible to the installed program."
  alone() { "$@"; }
fi

expect() {
  "${@:2}" || { echo "FAILED: $1" >&2 && exit 1; }
}

# check PREFIX
check() {
  local program=$1/bin/nnlod share=$1/share/nnlod out=$1-out file
  for file in man/man1/nnlod.1 bash-completion/completions/nnlod doc/nnlod/{README.md,CITATION.cff,docs/library.md} \
    nnlod/job_scripts/submit.sh; do
    expect "$file is installed" test -s "$1/share/$file"
  done
  expect "the models are installed" diff -r "$root/models" "$share/models"
  alone "$program" run "$share/input_decks/paper/small-1.ini" --quiet --output="$out" --mesh.coarse="2 2" \
    --mesh.cells="4 4" --mesh.refine=1 --generate.samples=5 --train.epochs=1 --network.widths=8 2>/dev/null
  alone "$program" solve --quiet --output="$out/shipped" --solve.methods=nn --network.model=corrected-2d
  alone "$1/bin/nnlod-report" "$out/shipped" >/dev/null
  expect "the report has figures" grep -q data:image/png "$out/shipped/report.html"
  alone "$share/tools/reproduce_paper.sh" --help >/dev/null
}

# check_package PREFIX PYTHON...: a shipped model agrees with finite elements, and the package and the program
# that it runs are the prefix's.
check_package() {
  expect "the Python package runs a shipped model" alone "${@:2}" -c 'import sys, nnlod
study = nnlod.Study(keys={"network.model": "corrected-2d"})
nn, fem = (study.solve(study.draw_field(0), method).u.max() for method in ("nn", "fem"))
assert abs(nn / fem - 1) < 0.02 and nnlod.__file__.startswith(sys.argv[1])' "$1"
  expect "the Python package runs whole studies" alone "${@:2}" whole_study.py "$1"
}

# example FOLDER CMAKE_OPTION...: builds it, and compares PG-LOD and the network with finite elements.
example() {
  cmake -S installed/share/nnlod/examples/monte_carlo -B "$1" "${@:2}" >/dev/null
  cmake --build "$1" --parallel "$(OMP_NUM_THREADS='' nproc)" --target monte_carlo >/dev/null
  alone "$1/monte_carlo" | tee "$1.txt"
  # shellcheck disable=SC2016
  expect "the example's methods agree" awk 'NR > 1 && $2 > 0 && ($3 / $2 - 1)^2 < 4e-4 && ($4 / $2 - 1)^2 < 4e-4 {
    ++good } END { exit good != 3 }' "$1.txt"
}

if [[ $* == --pip ]]; then
  for source in "$root" "git+file://$root@$(git -C "$root" rev-parse HEAD)"; do
    echo "pip install $source"
    python3 -m venv --clear --system-site-packages environment
    environment/bin/python -m pip install --quiet --no-build-isolation "$source"
    check "$scratch/environment"
    check_package "$scratch/environment" environment/bin/python
  done
  echo "The installation works."
  exit
fi
python=$(sed -n 's/^NNLOD_PYTHON:[A-Z]*=//p' "$build/CMakeCache.txt")
compgen -G "$build/python/nnlod/_core*.so" >/dev/null ||
  check_package() { echo "The build has no Python module, so that is left out."; }

echo "cmake --install, moved afterwards"
cmake --install "$build" --prefix first >/dev/null
mv first installed
check "$scratch/installed"
check_package "$scratch/installed" env PYTHONPATH="$(echo "$scratch"/installed/lib/python3*/*-packages)" "$python"

echo find_package
example found -DCMAKE_PREFIX_PATH="$scratch/installed"

if command -v dpkg-shlibdeps >/dev/null && command -v file >/dev/null; then
  echo "The Debian package"
  cpack --config "$build/CPackConfig.cmake" -B package -D CPACK_DEBIAN_COMPRESSION_TYPE=gzip >/dev/null
  expect "the package needs PETSc" grep -q petsc <<<"$(dpkg-deb --field package/*.deb Depends)"
  dpkg-deb --extract package/*.deb unpacked
  check "$scratch/unpacked/usr"
  check_package "$scratch/unpacked/usr" env PYTHONPATH="$scratch/unpacked/usr/lib/python3/dist-packages" "$python"
else
  echo "The Debian package is left out: it needs dpkg-dev and file."
fi

if [[ $* == --fetch ]]; then
  echo FetchContent
  example fetched -DNNLOD_GIT_URL="file://$root" -DNNLOD_GIT_TAG="$(git -C "$root" rev-parse HEAD)" \
    -DCMAKE_BUILD_TYPE=Release
fi
echo "The installation works."
