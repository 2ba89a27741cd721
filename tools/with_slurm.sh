#!/bin/bash
# Runs a command beside a one-node Slurm of its own, for testing job scripts:
#   tools/with_slurm.sh bash
# The cluster lives in a new network namespace and a scratch folder, and ends with the command. It needs
# root, or sudo without a password, and installs Debian's Slurm if that is missing.
# Exits with the command's status, or with 77 where no network namespace can be made.
# shellcheck disable=SC2317  # It takes functions that `trap` and `within` call for unreachable.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
(($#)) || { echo "usage: $0 COMMAND [ARGUMENT...]" >&2 && exit 2; }

if [[ $1 != --inside ]]; then
  as_root=()
  ((EUID == 0)) || as_root=(sudo --non-interactive --preserve-env)
  if ! "${as_root[@]}" unshare --net true 2>/dev/null; then
    echo "$0: this user may not make a network namespace here" >&2
    exit 77
  fi
  if ! type slurmctld slurmd sbatch munged ip &>/dev/null; then
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurmctld slurmd slurm-client munge iproute2 >/dev/null
  fi
  exec "${as_root[@]}" unshare --net "$0" --inside "$@"
fi
shift

# Name look-up ignores loopback unless some other interface has an address.
if ! { ip link set lo up && ip link add slurm0 type veth peer name slurm1 &&
  ip address add 192.0.2.1/24 dev slurm0 && ip link set slurm0 up && ip link set slurm1 up; }; then
  echo "$0: cannot set up the interfaces of a network namespace here" >&2
  exit 77
fi

# A job or login shell of another cluster must not lend its settings to this one.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SCANCEL_@}"
scratch=$(mktemp -d /tmp/nnlod-slurm.XXXXXX)
export SLURM_CONF=$scratch/slurm.conf NNLOD_TEST_SLURM=1
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_plm_rsh_agent=false
daemons=() command=""

# within SECONDS COMMAND...: whether the command succeeds in time.
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}
queue_is_empty() { [[ -z $(timeout 5 squeue --noheader 2>/dev/null) ]]; }
node_is_idle() { [[ $(timeout 5 sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }

stop() {
  trap '' INT TERM HUP
  [[ -z $command ]] || kill "$command" 2>/dev/null || true
  if ((${#daemons[@]})); then
    timeout 10 scancel --partition=test 2>/dev/null || true
    within 20 queue_is_empty || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait "${daemons[@]}" || true
  fi
  rm -rf -- "$scratch"
}
trap stop EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

chmod 755 "$scratch"
mkdir "$scratch/state" "$scratch/spool"
cat >"$SLURM_CONF" <<END
ClusterName=nnlod
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
MailProg=/bin/true
KillWait=5
MinJobAge=3600
ProctrackType=proctrack/linuxproc
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost CPUs=4 RealMemory=4000
PartitionName=test Nodes=ALL Default=YES
END
(umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")

# In sessions of their own, so that an interrupt leaves them running until the jobs are cancelled.
start() {
  setsid "$@" </dev/null >"$scratch/$1.log" 2>&1 &
  daemons+=($!)
}
start munged --foreground --force --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" \
  --pid-file="$scratch/munged.pid" --seed-file="$scratch/munged.seed"
if ! { within 10 test -S "$scratch/munge.sock" && start slurmctld -D && start slurmd -D -N localhost &&
  within 30 node_is_idle; }; then
  tail -n 20 "$scratch"/*.log >&2
  echo "$0: Slurm did not start" >&2
  exit 1
fi

# In the background, so that a signal is handled at once.
"$@" <&0 &
command=$!
status=0
wait "$command" || status=$?
command=""
exit "$status"
