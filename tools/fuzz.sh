#!/bin/bash
# Fuzzes the parsers of decks, command lines, tables and grid files, under the address and
# undefined-behaviour sanitizers.
#
#   tools/fuzz.sh [SECONDS]      fuzz, for 60 seconds by default
#   tools/fuzz.sh FILE...        run findings again
#
# Needs clang with libFuzzer (Debian: clang-14 libclang-rt-14-dev). CXX names another compiler.
# The corpus and any finding stay in build-fuzz/.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build-fuzz
compiler=${CXX:-clang++-14}
flags=(-std=c++20 -O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS -I"$root/lib" -I"$root/mpi_tests"
  "-fsanitize=fuzzer,address,undefined" -fno-sanitize-recover=all)
mkdir -p "$work/corpus"

newest_header=$(find "$root"/lib/{core,domain,text,formats,deck} "$root"/mpi_tests/deck -name '*.hpp' \
  -printf '%T@ %p\n' | sort -n | tail -n 1 | cut -d ' ' -f 2-)
objects=()
for source in "$root"/lib/{domain,text,formats,deck}/*.cpp "$root"/lib/core/{settings,expression,input_files}.cpp \
  "$root"/mpi_tests/fuzz/*.cpp; do
  [[ $source == */hdf5_grid.cpp ]] && continue
  object=$work/$(basename "$source" .cpp).o
  objects+=("$object")
  if [[ $source -nt $object || $newest_header -nt $object ]]; then
    "$compiler" "${flags[@]}" -c "$source" -o "$object"
  fi
done
"$compiler" "${flags[@]}" "${objects[@]}" -lfmt -licuuc -lmuparser -lboost_program_options -o "$work/fuzz_parsers"

if [[ -f ${1-} ]]; then
  exec "$work/fuzz_parsers" "$@"
fi

seed() { printf '%b' "$2" > "$work/corpus/$1"; }
seed deck 'd@Title\n[mesh]\ncoarse = 2^3, 4 ; c\nsize = 1/4 0,5\n[case a]\nsource = "x # y"\n[field]\nfile = "a b" ../c\n'
seed override 'd@lod.condense = no\nlod.layers = auto\n[solve]\nmethods = fem lod\nfield.length = 1D-3\n'
seed options 'c@solve d.ini --mesh.coarse="4 4" --output o --quiet -pc_type lu -h --a.b='
seed table 't@Survey\nname;x [m];"k"\n-;m;mD\nB 1;0,5;1.234,5\nB 2;2;1e-3 # c\n'
seed matrix 'g@,0,1,2\n0,1.5,2,NaN\n1,4,"5,5",6\n'
seed list 'gD1 2 3 4 5\n6\t7 8 9 10\n11 12\n'
seed points 'gCx,y,k\n0,0,1\n0,9,4\n5,0,2\n5,9,5\n10,0,3\n10,9,6\n'
seed grdecl 'gRDIMENS\n3 2 1 /\nPERMX\n2*1 4*.2D1 /\nCOPY\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 2 1 2 4* /\n/\nBOX\n1 1 1 2 1 1 /\nPERMZ\n7 1* /\nENDBOX\nACTNUM\n5*1 0 /\n'
seed corners 'gPDIMENS\n3 2 1 /\nDX\n6*5 /\nDYV\n9 9 /\nZCORN\n24*1 24*2 /\nMAPAXES\n0 1 0 0 1 0 /\nPORO\n0 5*1 /\nMINPV\n1 /\nPERMX\n6*1 /\n'
seed gslib 'gPgrid (3x2x1)\n1\nk\n1\n2\n3\n4\n5\n6\n'
seed esri 'gPncols 3\nnrows 2\nNODATA_value -9\n1 2 3\n4 -9 6\n'
seed wide 'g@\xff\xfe1\x00 \x002\x00\r\x00\n\x00'
for order in False 'True '; do
  seed "npy-${order% }" "nP\x93NUMPY\x01\x00\x3f\x00{'descr': '<i2', 'fortran_order': $order, 'shape': (2, 2, 3), }\nabcdefghijklmnopqrstuvwxyz"
done
exec "$work/fuzz_parsers" -max_total_time="${1:-60}" -max_len=400 -len_control=0 -timeout=10 -artifact_prefix="$work/" "$work/corpus"
