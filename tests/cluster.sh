#!/usr/bin/env bash
# Run a small config through sbatch on a one-node Slurm cluster, and compare it with a local run.
# Then run Debian's GROMACS there: with threads past a time limit, and with two ranks of MPI.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)

# Sets `snakemake` to the command of a copy of the project whose path, and whose Python's, has a space.
use_checkout() {
    checkout="$1/a checkout"
    snakemake=("$checkout/.venv/bin/python" -m snakemake --snakefile "$checkout/Snakefile")
    small=(--configfile "$root/tests/small.yaml")
    small+=(--config "studies=['$root/tests/small_simulator.yaml','$root/tests/small_rounds.yaml','$root/tests/small_series.yaml']")
}

copy_checkout() {
    mkdir "$checkout"
    cp -r "$root"/{Snakefile,config.yaml,envs,profiles,scripts,workflow} "$checkout"
    "$root/.venv/bin/python" -m venv --without-pip "$checkout/.venv"
    local packages=("$root"/.venv/lib/python*/site-packages) own=("$checkout"/.venv/lib/python*/site-packages)
    printf '%s\n' "${packages[0]}" "$checkout/scripts" >"${own[0]}/project.pth"
}

submit() {
    timeout 1500 "${snakemake[@]}" "$@" --profile "$checkout/workflow/profiles/slurm" \
        --slurm-init-seconds-before-status-checks 2 >cluster.log 2>&1 ||
        { tail -n 60 cluster.log; find .snakemake/slurm_logs logs -name '*.log' -exec tail -n 20 {} +; exit 1; }
}

# Runs in private namespaces: the daemons listen on every interface, so only loopback may exist.
run_on_cluster() {
    local scratch=$1
    ip link set lo up
    ip address add 127.0.0.2/8 dev lo
    hostname node
    mkdir -p "$scratch"/{etc,state,spool,cluster}
    printf '127.0.0.1 localhost\n127.0.0.2 node\n' >"$scratch/hosts"
    mount --bind "$scratch/hosts" /etc/hosts
    # The executor plugin strips SLURM_CONF, so the configuration must be at the usual place.
    mount --bind "$scratch/etc" /etc/slurm
    mount -t tmpfs -o mode=755 tmpfs /run
    mkdir /run/munge
    echo CgroupPlugin=cgroup/v1 >/etc/slurm/cgroup.conf
    cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=node
SlurmUser=root
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=node CPUs=$(nproc) RealMemory=16000
PartitionName=all Nodes=node Default=YES State=UP
CONF
    mungekey --create --keyfile "$scratch/munge.key"
    munged --force --key-file "$scratch/munge.key" --log-file "$scratch/munged.log" --seed-file "$scratch/munged.seed"
    slurmctld
    slurmd
    for _ in $(seq 60); do
        [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]] && break
        sleep 1
    done
    [[ $(sinfo --noheader --format %t) == idle ]] || { tail "$scratch"/slurm*.log; exit 1; }

    use_checkout "$scratch"
    cd "$scratch/cluster"
    submit "${small[@]}"
    squeue --noheader --states all | wc -l >"$scratch/submissions"

    # Open MPI would not use the loopback by itself, and here there is nothing else.
    export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader
    # Snakemake hides the variables from which it would learn its nodes, so it must not ask Slurm.
    export OMPI_MCA_ras=^slurm OMPI_MCA_plm=^slurm OMPI_MCA_ess=^slurm OMPI_MCA_schizo=^slurm
    mkdir "$scratch/gromacs"
    cd "$scratch/gromacs"
    PYTHONPATH=$root/tests "$checkout/.venv/bin/python" -m on_the_cluster write
    submit studies --config "studies=[threads.yaml,ranks.yaml]" --set-resources extend_starts:runtime=1
    squeue --noheader --states all --Format State,NumTasks,cpus-per-task >jobs.txt
    PYTHONPATH=$root/tests "$checkout/.venv/bin/python" -m on_the_cluster check
}

if [[ ${1:-} == --inside ]]; then
    run_on_cluster "$2"
    exit
fi

[[ $(id -u) == 0 ]] || { echo "make test-cluster needs root: it installs packages and makes namespaces" >&2; exit 2; }
installed() { dpkg-query --show --showformat '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p' | sort; }
packages=(slurmctld slurmd slurm-client munge iproute2 gromacs openmpi-bin)
echo "Installing ${packages[*]} and what they need. Whatever is new is removed afterwards."

scratch=$(mktemp -d)
installed >"$scratch/before"
policy=/usr/sbin/policy-rc.d
own_policy=
clean_up() {
    # With the client installed, even a local run would call scontrol.
    installed | comm -13 "$scratch/before" - | xargs -r apt-get purge -qq -y >/dev/null
    [[ -z $own_policy ]] || rm -f "$policy"
    rm -rf "$scratch"
}
trap clean_up EXIT

mkdir "$scratch/local"
use_checkout "$scratch"
copy_checkout
"${snakemake[@]}" "${small[@]}" --directory "$scratch/local" --cores all >"$scratch/local.log" 2>&1 || { tail -n 60 "$scratch/local.log"; exit 1; }

if [[ ! -e $policy ]]; then
    # Keeps the packages from starting their daemons on the real network.
    own_policy=yes
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod +x "$policy"
fi
export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq -y --no-install-recommends "${packages[@]}" >/dev/null
mkdir -p /etc/slurm
# The daemons end with the process namespace.
unshare --net --mount --uts --pid --mount-proc --fork --kill-child bash "$0" --inside "$scratch"

submissions=$(<"$scratch/submissions")
((submissions > 0)) || { echo "nothing went through sbatch" >&2; exit 1; }
diff --recursive --brief --exclude run.json "$scratch/local/results" "$scratch/cluster/results"
echo "$submissions sbatch submissions; all $(find "$scratch/local/results" -name '*.tsv' | wc -l) tables and every figure equal the local run's."
