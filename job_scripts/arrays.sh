# shellcheck shell=bash disable=SC2154
# For submit.sh: which parts an array has, and which of them are still to do. DIR/FOLDER/plan lists all that
# were submitted, as FIRST-LAST. DIR/parts/allotted lists those that a pilot or a merge has prepared.

# The most tasks that Slurm takes in an array.
array_limit() {
  local limits
  limits=$(scontrol show config | sed -n 's/^MaxArraySize *= *//p; s/^SchedulerParameters.*max_array_tasks=\([0-9]*\).*/\1/p')
  sort -n <<<"${limits:-1001}" | head -n 1
}

# require_array_size FOLDER COUNT
require_array_size() {
  local limit
  limit=$(array_limit)
  ((limit > 0)) || fail "this Slurm takes no job arrays (MaxArraySize is 0); use submit.sh run"
  (($2 <= limit)) || fail "--$1=$2 is more than Slurm takes in an array (MaxArraySize); give at most $limit"
}

# plan_of COMMAND FOLDER COUNT: prints the ranges. Those that were planned before stay, and a larger sample
# count adds new ones.
plan_of() {
  local stored=$output/$2/plan first end count=$3 task
  first=$(setting "$1.first_sample")
  end=$((first + $(setting "$1.samples")))
  if [[ -f $stored ]] && ((${#overwrite[@]} == 0)); then
    [[ $(head -n 1 "$stored") == "$first"-* ]] ||
      fail "$1.first_sample is $first, unlike that of $stored; use another --output, or --overwrite"
    cat "$stored"
    first=$(($(sed -n '$s/.*-//p' "$stored") + 1))
  fi
  ((count <= end - first)) || count=$((end - first))
  require_array_size "$2" "$count"
  for ((task = 0; task < count; ++task)); do
    echo "$((first + task * (end - first) / count))-$((first + (task + 1) * (end - first) / count - 1))"
  done
}

# check_first_part COMMAND FOLDER: refuses now what the tasks would refuse for the parts that exist.
check_first_part() {
  [[ -f $output/$2/plan ]] || return 0
  local part resolved
  part=$(head -n 1 "$output/$2/plan")
  output=$output/$2/$part resolve "$1" "--$1.first_sample=${part%-*}" "--$1.samples=1" "${@:3}"
}

# The resolved deck, but for what a finished part does not depend on.
lasting_settings() { grep -Ev '^(#|(generate|ensemble)\.samples |checkpoint\.|parallel\.)' <<<"$resolved"; }

# unfinished COMMAND FOLDER PART...: prints those that lack their result, or the summary of a finished command.
unfinished() {
  local part result=ensemble.h5
  [[ $1 == ensemble ]] || result=dataset.h5
  for part in "${@:3}"; do
    [[ ${#overwrite[@]} == 0 && -f $output/$2/$part/$1.json && -f $output/$2/$part/$result ]] || echo "$part"
  done
}

# list_file FOLDER PART...: prints the name of a new file with these lines, which no later submission changes.
list_file() {
  local file
  mkdir -p -- "$output/$1"
  file=$output/$1/.list-$(printf '%s\n' "${@:2}" | cksum | tr ' ' -)
  printf '%s\n' "${@:2}" >"$file.new"
  mv -- "$file.new" "$file"
  echo "$file"
}

# keep_plan COMMAND FOLDER PARTS: once Slurm has accepted every job.
keep_plan() {
  local part
  mkdir -p -- "$output/$2"
  # A part that is to be replaced no longer counts as finished.
  for part in $3; do
    ((${#overwrite[@]} == 0)) || rm -f -- "$output/$2/$part/$1.json"
  done
  echo "$3" >"$output/$2/plan.new"
  mv -- "$output/$2/plan.new" "$output/$2/plan"
  lasting_settings >"$output/$2/.settings"
}
