#!/usr/bin/env bash
# unshare -nm bash one_node_slurm.sh CMD [ARGS]: run CMD beside a private one-node Slurm.
# It needs root and Debian's slurm-wlm, munge and iproute2. Only loopback exists in the namespace.
set -euo pipefail

if [ "$(ip -o link show up | wc -l)" -ne 0 ]; then
    echo "run this under unshare -nm" >&2
    exit 2
fi
ip link set lo up
ip addr add 127.0.0.2/8 dev lo  # getaddrinfo ignores a host whose only address is 127.0.0.1

state=$(mktemp -d)
chmod 755 "$state"
mkdir "$state/etc" "$state/controller" "$state/node"
cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MinJobAge=43200
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=4000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
mount --bind "$state/etc" /etc/slurm  # the executor plugin drops SLURM_CONF

trap 'kill $(jobs -p); wait; rm -rf "$state"' EXIT
mungekey --create --keyfile "$state/munge.key"
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" >"$state/log" 2>&1 &
sleep 1
slurmctld -D >>"$state/log" 2>&1 &
slurmd -D >>"$state/log" 2>&1 &
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] && ready=yes && break
    sleep 1
done
[ -n "${ready:-}" ] || { cat "$state/log" >&2; exit 1; }

"$@"
