#!/bin/bash
# Runs a command beside a Slurm of its own with two nodes, for testing job scripts:
#   tools/with_slurm.sh bash
# Each node is a new network namespace, linked to the other and to nothing else. They share the cores and the
# files, and end with the command, which runs on node0. `$NNLOD_TEST_SLURM/node1 stop` kills all that runs on
# the second node, and `start` boots it again. This needs root, or sudo without a password, and installs
# Debian's Slurm if that is missing.
# Exits with the command's status, or with 77 where no namespaces can be made.
# shellcheck disable=SC2317  # It takes functions that `trap` and `within` call for unreachable.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
(($#)) || { echo "usage: $0 COMMAND [ARGUMENT...]" >&2 && exit 2; }

if [[ $1 != --inside ]]; then
  as_root=()
  ((EUID == 0)) || as_root=(sudo --non-interactive --preserve-env)
  if ! "${as_root[@]}" unshare --net --uts --mount true 2>/dev/null; then
    echo "$0: this user may not make namespaces here" >&2
    exit 77
  fi
  if ! type slurmctld slurmd sbatch munged ip &>/dev/null; then
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurmctld slurmd slurm-client munge iproute2 >/dev/null
  fi
  exec "${as_root[@]}" unshare --net --uts --mount "$0" --inside "$@"
fi
shift

# A job or login shell of another cluster must not lend its settings to this one.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SCANCEL_@}"
scratch=$(mktemp -d /tmp/nnlod-slurm.XXXXXX)
export SLURM_CONF=$scratch/slurm.conf NNLOD_TEST_SLURM=$scratch
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_plm_rsh_agent=false
daemons=() command="" second=""

# within SECONDS COMMAND...: whether the command succeeds in time.
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}
queue_is_empty() { [[ -z $(timeout 5 squeue --noheader 2>/dev/null) ]]; }
nodes_are_idle() { [[ $(timeout 5 sinfo --noheader --format='%D %T' 2>/dev/null) == "2 idle" ]]; }
second_is_apart() { [[ $(readlink "/proc/$second/ns/net") != $(readlink /proc/self/ns/net) ]]; }

stop() {
  trap '' INT TERM HUP
  [[ -z $command ]] || kill "$command" 2>/dev/null || true
  if ((${#daemons[@]})); then
    timeout 10 scancel --partition=test 2>/dev/null || true
    within 20 queue_is_empty || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait "${daemons[@]}" || true
  fi
  [[ ! -x $scratch/node1 ]] || "$scratch/node1" stop
  [[ -z $second ]] || kill "$second"
  rm -rf -- "$scratch"
}
trap stop EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

chmod 755 "$scratch"
mkdir "$scratch"/{state,node0.spool,node1.spool}

# This process only keeps the second node's namespaces.
setsid unshare --net --uts sleep infinity </dev/null &>/dev/null &
second=$!
printf '127.0.0.1 localhost\n192.0.2.1 node0\n192.0.2.2 node1\n' >"$scratch/hosts"
set_up() { echo "hostname node$1 && ip link set lo up && ip address add 192.0.2.$(($1 + 1))/24 dev link$1 && ip link set link$1 up"; }
if ! { within 10 second_is_apart && mount --bind "$scratch/hosts" /etc/hosts &&
  ip link add link0 type veth peer name link1 netns "$second" &&
  sh -c "$(set_up 0)" && nsenter --target "$second" --net --uts sh -c "$(set_up 1)"; }; then
  echo "$0: cannot set up the hosts and their link here" >&2
  exit 77
fi
cat >"$scratch/node1" <<END
#!/bin/bash
if [[ \$1 == start ]]; then
  rm -rf -- $scratch/node1.spool/*
  setsid --fork nsenter --target $second --net --uts $(command -v slurmd) -b -D </dev/null &>>$scratch/node1.log
  exit
fi
members=()
for process in /proc/[0-9]*; do
  [[ \$process != /proc/$second && \$process/ns/net -ef /proc/$second/ns/net ]] && members+=("\${process#/proc/}")
done
# All at once, as when the power fails, so that none can report the end of another.
kill -STOP "\${members[@]}" 2>/dev/null
kill -KILL "\${members[@]}" 2>/dev/null
exit 0
END
chmod +x "$scratch/node1"

cat >"$SLURM_CONF" <<END
ClusterName=nnlod
SlurmctldHost=node0
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/%n.spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/%n.pid
TmpFS=$scratch/%n.spool
MailProg=/bin/true
KillWait=5
ReturnToService=2
SlurmdTimeout=100
MinJobAge=3600
ProctrackType=proctrack/linuxproc
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node[0-1] CPUs=4 RealMemory=4000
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
if ! { within 10 test -S "$scratch/munge.sock" && start slurmctld -D && start slurmd -D &&
  "$scratch/node1" start && within 30 nodes_are_idle; }; then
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
