"""A one-node SLURM cluster on loopback, with all its files in one folder."""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

_COMMANDS = ("sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sacct", "sacctmgr")
_DAEMON_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return result


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _write_configuration(folder):
    host, user = socket.gethostname().split(".")[0], getpass.getuser()
    settings = f"""
        ClusterName=bkcv
        SlurmctldHost={host}(127.0.0.1)
        SlurmctldPort={_free_port()}
        SlurmdPort={_free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        SlurmUser={user}
        SlurmdUser={user}
        AuthInfo=socket={folder}/munge.socket
        StateSaveLocation={folder}/state
        SlurmdSpoolDir={folder}/spool
        SlurmctldPidFile={folder}/slurmctld.pid
        SlurmdPidFile={folder}/slurmd.pid
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        SelectType=select/cons_tres
        SlurmdParameters=config_overrides
        SchedulerParameters=batch_sched_delay=0,sched_interval=1
        MinJobAge=1200
        KillWait=2
        NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
        PartitionName=test Nodes=ALL Default=YES State=UP
    """
    (folder / "slurm.conf").write_text("\n".join(settings.split("\n        ")))


def _write_wrappers(folder):
    """Jobs lose SLURM_CONF, and the machine's own slurm.conf is not ours to change."""
    (folder / "bin").mkdir()
    for name in _COMMANDS:
        conf, real = shlex.quote(str(folder / "slurm.conf")), shutil.which(name)
        (folder / "bin" / name).write_text(f'#!/bin/sh\nSLURM_CONF={conf} exec {real} "$@"\n')
        (folder / "bin" / name).chmod(0o755)


@contextmanager
def _daemon(folder, name, *arguments):
    program = shutil.which(name, path=_DAEMON_PATH)
    assert program, f"{name} is not installed; `make test-slurm` installs it"
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    with (folder / f"{name}.log").open("w") as log:
        process = subprocess.Popen([program, *arguments], env=environment, stdout=log, stderr=log)
        try:
            yield
        finally:
            process.terminate()
            process.wait(30)


@contextmanager
def local_cluster(folder):
    """Yields a folder of client commands, to be put first on PATH."""
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    _write_configuration(folder)
    _write_wrappers(folder)
    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:
        socket_option = f"--socket={folder}/munge.socket"
        stack.enter_context(_daemon(folder, "munged", "-F", "--force", socket_option, *munge))
        wait_until((folder / "munge.socket").exists, "munged")
        stack.enter_context(_daemon(folder, "slurmctld", "-D"))
        stack.enter_context(_daemon(folder, "slurmd", "-D"))
        state = [folder / "bin" / "sinfo", "--noheader", "--format=%T"]
        wait_until(lambda: subprocess.run(state, capture_output=True).stdout == b"idle\n", "a node")
        stack.callback(subprocess.run, [folder / "bin" / "scancel", "--partition=test"])
        yield folder / "bin"
