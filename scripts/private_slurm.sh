#!/usr/bin/env bash
# Runs a command with a one-machine Slurm of its own, which is stopped afterwards.
#   scripts/private_slurm.sh bash
#
# Slurm lives in namespaces whose only network is the loopback, so it needs no root, cannot be
# reached from outside, and leaves no process behind. Without namespaces the status is 77.
set -euo pipefail

if [ "${1:?usage: $0 COMMAND [ARGUMENT]...}" != --inside ]; then
    isolate=(unshare --net --pid --kill-child --mount-proc)
    [ "$(id -u)" -eq 0 ] || isolate+=(--map-current-user --keep-caps)
    "${isolate[@]}" true || exit 77
    # Not under TMPDIR: munge wants a short path that everyone may enter.
    state=$(mktemp -d /tmp/slurm.XXXXXX)
    trap 'rm -rf "$state"' EXIT
    "${isolate[@]}" "$0" --inside "$state" "$@"
    exit
fi

state=$2
shift 2
export PATH="$PATH:/usr/sbin:/sbin" SLURM_CONF="$state/slurm.conf"
host=$(hostname --short)
user=$(id --user --name)

ip link set lo up
# The C library resolves no address at all while 127.0.0.1 is the only one.
ip address add 127.0.0.2/8 dev lo
# Job and process numbers start from 1 here, so names made from them are not unique outside.
mount -t tmpfs tmpfs /dev/shm

chmod 755 "$state"
mkdir "$state/controller" "$state/node" "$state/tmp"
cat >"$SLURM_CONF" <<EOF
ClusterName=private
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$user
SlurmdUser=$user
# A requeued job waits until its last credential has expired.
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
TmpFS=$state/tmp
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MailProg=/bin/true
# Eight CPUs, whatever the machine has.
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=ALL Default=YES
EOF
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1

mungekey --create --keyfile="$state/munge.key"
# In a user namespace /tmp seems to belong to nobody, which munged takes for insecure.
munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/munge.seed"
slurmctld -D >"$state/slurmctld.log" 2>&1 &
slurmd -D >"$state/slurmd.log" 2>&1 &

for _ in {1..150}; do
    if [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; then
        # This shell is the first process of the namespace: its end is that of all the others.
        "$@"
        exit
    fi
    sleep 0.2
done
echo "Slurm did not start:" >&2
tail "$state"/*.log >&2
exit 1
