"""Run examples/study.slurm under real SLURM on two hosts, and compare with the same studies on one rank.

    sudo .venv/bin/python tools/slurm_check.py [--keep FOLDER]

It needs Linux, root, and Debian's slurm-wlm, munge and iproute2, and takes about six minutes. Each host is a
set of namespaces with its own name, processes and shared memory. One virtual cable joins them, and nothing
else. The kernel removes all of it when this script ends, in whatever way.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

JOB = Path(__file__).resolve().parents[1] / "examples" / "study.slurm"
HOSTS = {"host1": "10.77.0.1", "host2": "10.77.0.2"}
# The shell is process 1, and reaps the daemons' orphans.
NEW_HOST = ["unshare", "--net", "--uts", "--ipc", "--pid", "--mount-proc", "--kill-child"]
NEW_HOST += ["sh", "-c", '"$@"; exit $?', "sh"]
STUDY = ["disc.toml", "--model", "prolene-lognormal", "--traces", "0", "--quiet"]
DRAWS = 1024

SLURM_CONF = """\
ClusterName=check
SlurmctldHost=host1
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir=/run/slurmd
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=host[1-2] CPUs=2 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
"""

# The real command, which also logs each solve apart from the study's own store, and can pause before it.
LOGGED_STUDY = """\
#!{python}
import os, socket, sys, time
from fem_material import Equilibrium
from fem_material.study.command import main

init, solve = Equilibrium.__init__, Equilibrium.solve

def keeping_material(self, residual, u, material, *more, **named):
    init(self, residual, u, material, *more, **named)
    self.logged = material

def logged_solve(self, *weights):
    time.sleep(float(os.environ["PAUSE"]))
    solve(self, *weights)
    solved = self.logged.weights_constant.value
    ratios = solved / self.logged.model.mean
    if ratios.std() > 1e-12 * ratios.mean():  # not the mean weights, which every rank solves first
        with open(os.environ["SOLVES"], "a") as log:
            print(socket.gethostname(), solved.tobytes().hex(), file=log)

Equilibrium.__init__, Equilibrium.solve = keeping_material, logged_solve
sys.exit(main())
"""


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def wait_for(pattern: str, *command: str | Path, seconds: int) -> str:
    """Repeat a command until its output matches, and return the first group."""
    for _ in range(seconds):
        output = subprocess.run(command, capture_output=True, text=True).stdout
        if match := re.search(pattern, output):
            return match[1]
        time.sleep(1)
    sys.exit(f"FAILED: after {seconds} s, {command} gives: {output}")


def check(passed: bool, claim: str) -> None:
    if not passed:
        sys.exit(f"FAILED: {claim}")
    print(f"  ok: {claim}", flush=True)


def start_cluster(folder: Path) -> None:
    Path("hosts").write_text(
        "127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in HOSTS.items())
    )
    Path("slurm.conf").write_text(SLURM_CONF.format(folder=folder))
    Path("cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # unused, but version 2 would ask for systemd
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    run("mungekey", "--create", "--keyfile", folder / "munge.key")
    run("mount", "--bind", "hosts", "/etc/hosts")

    second = subprocess.Popen([*NEW_HOST, "sleep", "infinity"])
    process = wait_for(r"(\d+)", "pgrep", "--parent", str(second.pid), seconds=10)
    run("ip", "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", process)
    for enter, (name, address) in zip(([], ["nsenter", "--all", "-t", process]), HOSTS.items(), strict=True):
        for command in (
            f"hostname {name}",
            "mount -t tmpfs -o mode=755 none /run",
            "mount -t tmpfs none /dev/shm",
            "mount -t sysfs none /sys",
            "mkdir /run/munge /run/slurmd",
            f"ip address add {address}/24 dev eth0",
            "ip link set eth0 up",
            "ip link set lo up",
        ):
            run(*enter, *command.split())
        files = [f"--key-file={folder}/munge.key", "--log-file=/run/munge/log", "--seed-file=/run/munge/seed"]
        run(*enter, "munged", *files)
        run(*enter, "slurmd")
    run("slurmctld")
    wait_for(r"^(2 idle)", "sinfo", "--noheader", "--format=%D %t", seconds=60)
    print(run("sinfo", "--version"), "runs on", " and ".join(HOSTS), flush=True)


def environment(out: str, pause: float = 0) -> list[str]:
    return ["env", f"PAUSE={pause}", f"SOLVES={Path.cwd() / out}.solves"]


def submit(out: str, arguments: list[str], *options: str, pause: float = 0) -> str:
    """Run the job on two ranks of each host, and return its final state and exit code."""
    sbatch = ["sbatch", "--parsable", "--nodes=2", "--ntasks=4", "--output=job-%j.log", *options]
    job = run(*environment(out, pause), *sbatch, JOB, *STUDY, *arguments, "--out", out)
    ended = r"JobState=(?!PENDING|RUNNING|COMPLETING)(\w+)"
    state = wait_for(ended, "scontrol", "show", "job", job, seconds=600)
    state += " " + wait_for(r" ExitCode=(\S+)", "scontrol", "show", "job", job, seconds=1)
    log = Path(f"job-{job}.log").read_text()
    print(f"  job {job}: {state}", *log.splitlines()[-3:], sep="\n    | ")
    check("notice:" not in log, "it gave no notice")
    return state


def solves(out: str) -> list[list[str]]:
    """The host and the weights of each solve so far."""
    log = Path(f"{out}.solves")
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def finish(out: str, arguments: list[str]) -> None:
    """Run a study to its end on the cluster and on one rank, and compare their draws."""
    check(submit(out, arguments) == "COMPLETED 0:0", "the job completes")
    run(*environment(f"{out}-serial"), "gcann-study", *STUDY, *arguments, "--out", f"{out}-serial")
    hosts = Counter(host for host, _ in solves(out))
    check(hosts.keys() == HOSTS.keys(), f"both hosts solved: {dict(hosts)}")
    tables = [path.relative_to(f"{out}-serial") for path in Path(f"{out}-serial").rglob("samples.csv")]
    check(bool(tables), f"one rank wrote {len(tables)} samples.csv")
    for table in tables:
        ours, serial = samples(out / table), samples(f"{out}-serial" / table)
        check(ours.shape == serial.shape, f"{table} has {len(ours)} draws, as on one rank")
        error = np.max(abs(ours - serial) / abs(serial).max(axis=0))
        check(error < 1e-5, f"they differ by at most {error:.0e}")


def samples(table: Path) -> np.ndarray:
    with table.open() as stream:
        rows = list(csv.DictReader(stream))
    return np.array([[float(row[k]) for k in row if k not in ("solve_seconds", "failure")] for row in rows])


def check_solved_once(out: str) -> None:
    ours, serial = (sorted(weights for _, weights in solves(name)) for name in (out, f"{out}-serial"))
    check(ours == serial, f"its {len(ours)} solves are the {len(serial)} of one rank: none lost or repeated")


def check_time_limit() -> None:
    """A pause of a second a draw makes the study outlast both limits, on a machine of any speed."""
    arguments = ["--samples", str(DRAWS), "--beyond-draws", "0"]
    print("Stopped by the script's signal, two minutes before the limit")
    state = submit("study", arguments, "--time=4", pause=1)
    first = len(solves("study"))
    check(state == "FAILED 138:0" and 0 < first < DRAWS, f"it stops after {first} draws")
    print("Resubmitted with no warning signal, and stopped by the limit itself")
    state = submit("study", arguments, "--time=1", "--signal=B:CONT@1", pause=1)
    second = len(solves("study"))
    check(state.startswith("TIMEOUT") and first < second < DRAWS, f"it stops after {second - first} more")
    print("Resubmitted")
    finish("study", arguments)
    check_solved_once("study")


def check_comparison() -> None:
    print("--vary")
    finish("vary", ["--vary", "load.pressure=10kPa,20kPa", "--samples", "256"])
    check_solved_once("vary")


def check_rare_event() -> None:
    print("--rare")
    finish("rare", ["--rare", "--limit", "apex_mm=10.85"])
    summaries = [json.loads(Path(out, "summary.json").read_text()) for out in ("rare", "rare-serial")]
    # The search rests on earlier solves, so its points are not those of one rank to the last digit.
    counts = summaries[0]
    stored = counts["samples"]["converged"] + counts["rare"]["solves"] + counts["beyond"]["draws"]
    check(len(solves("rare")) == stored, f"its {len(solves('rare'))} solves are the {stored} that it stored")
    ours, serial = (summary["outputs"]["apex_mm"]["exceedance"] for summary in summaries)
    low, high = serial["interval"]
    claim = f"the probability is {ours['value']:.3g}, and {serial['value']:.3g} on one rank"
    check(0 < low < ours["value"] < high, f"{claim} ({low:.3g} to {high:.3g})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder for the studies and logs")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.inside:
        if os.geteuid() != 0:
            parser.error("making namespaces needs root")
        with tempfile.TemporaryDirectory() as scratch:
            if options.keep:
                options.keep.mkdir(parents=True)
            inside = [sys.executable, __file__, "--inside", Path(options.keep or scratch).resolve()]
            sys.exit(subprocess.run(["setpriv", "--pdeathsig=KILL", *NEW_HOST, *inside]).returncode)

    if os.getppid() != 1:
        parser.error("--inside is for the script's own use")
    folder = options.inside
    os.chdir(folder)
    Path("disc.toml").write_text('version = 1\ncase = "inflation"\nmesh.size = "8 mm"\n')
    Path("gcann-study").write_text(LOGGED_STUDY.format(python=sys.executable))
    Path("gcann-study").chmod(0o755)
    os.environ["PATH"] = f"{folder}:{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    os.environ["XDG_CACHE_HOME"] = str(folder / "cache")  # so both hosts compile into one empty cache
    start_cluster(folder)
    check_time_limit()
    check_comparison()
    check_rare_event()
    print("All checks passed.")


if __name__ == "__main__":
    main()
