#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, runs a packed sweep through sbatch, has it requeued partway,
# and checks that the results equal a local run's. Run it as root from the repository's root, with
# Debian's slurmctld, slurmd, slurm-client and munge installed. It takes about three minutes.
set -euo pipefail
bin=$PWD/.venv/bin
dir=$(mktemp -d)
host=$(hostname -s)
export SLURM_CONF=$dir/slurm.conf
mkdir "$dir/state" "$dir/spool"
printf '%s\n' \
  "ClusterName=cpbo" "SlurmctldHost=$host(127.0.0.1)" \
  "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny" "AuthInfo=socket=$dir/munge.sock" \
  "ProctrackType=proctrack/linuxproc" "StateSaveLocation=$dir/state" "SlurmdSpoolDir=$dir/spool" \
  "SlurmctldPidFile=$dir/slurmctld.pid" "SlurmdPidFile=$dir/slurmd.pid" \
  "NodeName=$host NodeAddr=127.0.0.1 RealMemory=8192" \
  "PartitionName=local Nodes=ALL Default=YES" >"$SLURM_CONF"

stop() {
  scancel --me || true
  kill $(cat "$dir/slurmd.pid" "$dir/slurmctld.pid") || true
  sleep 3
  kill "$(cat "$dir/munged.pid")"
}
mungekey --create --keyfile "$dir/munge.key"
chmod 755 "$dir"
munged --socket "$dir/munge.sock" --key-file "$dir/munge.key" --pid-file "$dir/munged.pid" \
  --log-file "$dir/munged.log" --seed-file "$dir/munged.seed"
trap stop EXIT
slurmctld -L "$dir/slurmctld.log"
sleep 1
slurmd -L "$dir/slurmd.log"
sleep 3

stored() { find "$dir/slurm" -name '*.parquet' 2>/dev/null | wc -l; }
timeout 900 "$bin/cpbo" sweep +cluster=slurm_cpu hydra.launcher.cpus_per_task=1 \
  seeds=200 oracle.gamma=0.02,0.04,0.1 model.sigma=0.04,0.16 tasks=2 "out=$dir/slurm" &
sweep=$!
while [ "$(stored)" -lt 2 ]; do kill -0 $sweep && sleep 0.2; done

job=$(squeue --noheader --states RUNNING --format %A | head -n 1)
scontrol requeue "$job"
echo "Requeued job $job with $(stored) result files stored."
wait $sweep
scontrol show job "$job" | grep -o 'Restarts=[1-9]'

"$bin/python" - "$dir/slurm" <<'PYTHON'
import sys

import pandas as pd

import cpbo_jax as cpbo

grid = {"oracle.gamma": [0.02, 0.04, 0.1], "model.sigma": [0.04, 0.16]}
local = cpbo.benchmark("branin", seeds=200, grid=grid, queries=True)
pd.testing.assert_frame_equal(cpbo.load_results(sys.argv[1], queries=True), local, check_exact=True)
print("The requeued sweep equals the local one, bit for bit.")
PYTHON
