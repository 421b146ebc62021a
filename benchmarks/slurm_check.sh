#!/usr/bin/env bash
# Start a real one-node SLURM, and run slurm_check.py against it, in about 10 minutes:
#
#     sudo apt-get install slurmctld slurmd slurm-client munge iproute2
#     make install-dev && .venv/bin/pip install -e '.[slurm]'
#     sudo benchmarks/slurm_check.sh
#
# Remove those packages afterwards: with the plugin and an unconfigured SLURM, every Snakemake
# command waits about 10 seconds for it.
#
# It all happens in private namespaces: the only network is loopback, the machine's /etc/slurm is
# hidden and never written, and the kernel ends every daemon when the check ends. PYTHON names
# an interpreter with sphereshift and the executor plugin, by default that of .venv.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-$here/../.venv/bin/python}

fail() {
    echo "slurm_check: $*" >&2
    exit 1
}

if [[ ${1:-} != --inside ]]; then
    ((EUID == 0)) || fail "namespaces and slurmd need root."
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v "$program" >/dev/null ||
            fail "$program is missing. Install slurmctld slurmd slurm-client munge iproute2."
    done
    [[ -d /etc/slurm ]] || fail "this SLURM does not keep its config in /etc/slurm."
    "$python" -c "import importlib.util as u; assert u.find_spec('snakemake_executor_plugin_slurm')" \
        2>/dev/null || fail "$python lacks the executor plugin. Install the extra slurm, or set PYTHON."
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    unshare --net --mount --uts --pid --mount-proc --kill-child bash "$0" --inside "$scratch"
    exit
fi

(($$ == 1)) || fail "run this without arguments."
scratch=$2
unset "${!SLURM_@}" "${!SBATCH_@}"
hostname localhost
ip link set lo up
# Without a second address, getaddrinfo takes the machine to have no IPv4.
ip address add 127.0.0.2/8 dev lo
mount -t tmpfs tmpfs /etc/slurm

mkdir "$scratch/state" "$scratch/spool"
(umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")
munged --force --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munge.pid" --log-file "$scratch/munge.log" \
    --seed-file "$scratch/munge.seed" 2>/dev/null

# The node claims more than it may have, so that only the profile's limits hold jobs back.
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
slurmctld
slurmd

for _ in {1..60}; do
    if [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; then
        sinfo --version
        TMPDIR=$scratch PYTHONPATH=$here/../tests${PYTHONPATH:+:$PYTHONPATH} \
            "$python" "$here/slurm_check.py"
        exit
    fi
    sleep 1
done
tail -n 20 "$scratch"/*.log >&2
fail "the node did not come up."
