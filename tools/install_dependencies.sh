#!/bin/bash
# Installs the Debian 12 packages that are missing, through sudo unless run as root.
#   tools/install_dependencies.sh [test] [lint]     those for building and running, and any named groups
set -euo pipefail

packages=(
  ca-certificates cmake g++ ninja-build pkg-config openmpi-bin
  libboost-dev libboost-program-options-dev libdnnl-dev libfftw3-mpi-dev libfmt-dev libgdal-dev libgtest-dev
  libhdf5-openmpi-dev libhwy-dev libicu-dev libmuparser-dev libopenblas-dev libopenmpi-dev libpetsc-real-dev
  libpugixml-dev libxxhash-dev nlohmann-json3-dev pybind11-dev python3-dev python3-h5py python3-matplotlib
  python3-scipy
)
for group in "$@"; do
  case $group in
    test)
      packages+=(dpkg-dev file procps python3-gdal python3-mpi4py python3-onnx python3-opm-common python3-pytest
        python3-torch python3-xarray)
      ;;
    lint) packages+=(clang-format clang-tidy flake8 git libomp-dev mypy shellcheck) ;;
    *) echo "$0: unknown group '$group'; use test or lint" >&2 && exit 2 ;;
  esac
done

if ! command -v dpkg-query >/dev/null || [[ -n ${CONDA_PREFIX:-} && -e $CONDA_PREFIX/include/petsc.h ]]; then
  echo "Using the libraries of this system; docs/installation.md lists those that are needed."
  exit 0
fi

missing=()
for package in "${packages[@]}"; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

as_root=()
if ((EUID != 0)); then
  if ! command -v sudo >/dev/null; then
    echo "$0: packages are missing, and there is no sudo. Ask for: apt-get install ${missing[*]}" >&2
    echo "or use the conda environment of docs/installation.md." >&2
    exit 1
  fi
  as_root=(sudo)
fi
echo "Installing ${missing[*]}"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
