# shellcheck shell=bash
# What submit.sh and the batch scripts share. NNLOD_JOB_SCRIPTS names this folder.

fail() {
  echo "nnlod: error: $*" >&2
  exit 2
}

# shellcheck source=SCRIPTDIR/site.sh
source "$NNLOD_JOB_SCRIPTS/site.sh"
if [[ -n ${NNLOD_SITE:-} ]]; then
  [[ -f $NNLOD_SITE ]] || fail "NNLOD_SITE names $NNLOD_SITE, which is no file; correct it or unset it"
  NNLOD_SITE=$(realpath -- "$NNLOD_SITE")
  # shellcheck source=/dev/null
  source "$NNLOD_SITE"
fi
# Module systems read variables that are not set.
set +u
load_modules
set -u
if [[ -z $program ]]; then
  program=$NNLOD_JOB_SCRIPTS/../build/bin/nnlod
  [[ -x $program ]] || program=nnlod
fi
command -v "$program" >/dev/null || fail "cannot find $program; build it, or set program in site.sh"

# Sorts the program's arguments into `output`, `overwrite` (--overwrite or nothing) and `arguments`.
read_arguments() {
  output=nnlod-out overwrite=() arguments=()
  while (($#)); do
    case $1 in
      --output=*) output=${1#*=} ;;
      --output) output=${2:-} && shift ;;
      --overwrite) overwrite=(--overwrite) ;;
      *) arguments+=("$1") ;;
    esac
    shift || true
  done
  [[ -n $output ]] || fail "--output is empty; name a folder"
  output=$(realpath -m -- "$output")
}

# make_plan COMMAND [OPTION...]: checks the input, and keeps the lines that --plan prints in `plan`.
make_plan() {
  plan=$("${checker[@]}" "$program" "$1" "${arguments[@]}" "${@:2}" --output="$output" "${overwrite[@]}" --plan) || exit
}
# What starts the program for such a check.
checker=()

# The commands of the plan, in order.
planned_commands() { sed -n 's/^step \([^ ]*\) .*/\1/p' <<<"$plan"; }
