"""A study on a real one-node Slurm, in a network namespace of its own with only loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ReturnToService=2
KillWait=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""

# The third run lasts until Slurm ends its job. In any later job it is quick.
SOLVER = """
echo "$SLURM_JOB_ID $OMP_NUM_THREADS $SLURM_CPUS_PER_TASK" >> "$STARTS"
if [ "$(wc -l < "$STARTS")" -eq 3 ]; then sleep 600; fi
echo "y = $1"
"""

STUDY = """
[inputs]
a = {{ dist = "normal", mean = 0, sd = 1 }}
[limit_states]
g = "2 - y"
[model]
kind = "external"
command = ["sh", "solver.sh", "{{{{ a }}}}"]
outputs.y = {{ file = "stdout.log", regex = 'y = (\\S+)' }}
[design]
kind = "lhs"
n = 6
[campaign]
threads = 2
[campaign.slurm]
jobs = 1
walltime = "00:01:00"
memory = "2GB"
interface = "lo"
setup = ["export STARTS={folder}/starts.txt"]
"""


@pytest.mark.slow
def test_a_study_outlives_the_walltime_of_its_jobs():
    pytest.importorskip("dask_jobqueue")
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        pytest.skip(f"Slurm is not installed: there is no {missing[0]}")
    if os.geteuid() or subprocess.run(["unshare", "-n", "true"]).returncode:
        pytest.skip("A network namespace for Slurm needs root")
    with tempfile.TemporaryDirectory() as name:  # short enough for a socket's path
        folder = Path(name)
        subprocess.run(["unshare", "-n", sys.executable, __file__, name], check=True)
        found = json.loads((folder / "found.json").read_text())
        starts = [line.split() for line in (folder / "starts.txt").read_text().splitlines()]
        assert "JobState=TIMEOUT" in (folder / "jobs.txt").read_text()
    assert found["status"] == ["done"] * 6
    assert found["y"] == pytest.approx(found["a"])
    assert len(starts) == 7 and starts[2][0] != starts[3][0]
    assert {tuple(start[1:]) for start in starts} == {("2", "2")}
    assert "Invalid partition" in found["refusal"] or "invalid partition" in found["refusal"]
    assert "Raise walltime" in found["ended"]
    assert found["stored"] == ["done", "failed"]
    assert found["running"] == ""


def start_slurm(folder, stack):
    def start(*command):
        log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
        process = subprocess.Popen(command, stdout=log, stderr=log)
        stack.callback(process.wait)
        stack.callback(process.terminate)

    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (folder / "state").mkdir()
    (folder / "spool").mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
    wait_until((folder / "munge.socket").exists)
    start("slurmctld", "-D")
    start("slurmd", "-D")
    wait_until(lambda: output("sinfo", "-h", "-o", "%T") == "idle")
    stack.callback(wait_until, lambda: not output("squeue", "-h"))
    stack.callback(output, "scancel", "--name=surefem")


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_until(condition):
    for _ in range(240):
        if condition():
            return
        time.sleep(0.5)
    raise TimeoutError


def dies(a):
    """At 2 the model crashes, and at 3 Slurm ends its job."""
    if a == 2:
        os._exit(1)
    if a == 3:
        subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
        time.sleep(600)
    return a


def inside_the_namespace(folder):
    import signal

    import dask

    import surefem as sf
    from surefem.workflow.pipeline.load import load_study

    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.alarm(900)
    (folder / "solver.sh").write_text(SOLVER)
    (folder / "study.toml").write_text(STUDY.format(folder=folder))
    with ExitStack() as stack:
        start_slurm(folder, stack)
        wrong = sf.Slurm(jobs=1, walltime="00:01:00", memory="1GB", queue="none", interface="lo")
        with pytest.raises(sf.SurefemError) as refusal:
            sf.Campaign({"y": "a"}, folder / "refused", client=wrong).run({"a": [1]})
        study = load_study(folder / "study.toml")
        runs = study.campaign(study.context(None)).run(sf.lhs(study.inputs, 6, seed=1))
        found = runs.table[["a", "y", "status"]].to_dict("list")
        found["refusal"] = str(refusal.value)
        slurm = sf.Slurm(jobs=1, walltime="00:10:00", memory="2GB", interface="lo")
        campaign = sf.Campaign(dies, folder / "dies", client=slurm)
        with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
            campaign.run({"a": [1, 2]})
            with pytest.raises(sf.SurefemError) as ended:
                campaign.run({"a": [3]})
        found["ended"] = str(ended.value)
        stored = campaign.stored_points(["a"]).sort_values("a")
        found["stored"] = list(campaign.run(stored).table.status)
        found["running"] = output("squeue", "-h", "--states=PENDING,RUNNING")
        (folder / "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    inside_the_namespace(Path(sys.argv[1]))
