"""How soon a live box is ready, how soon it acts, and how much of the machine it takes."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from edge.bench.check import Check, at_most
from edge.bench.rig import running_box
from edge.bench.simulators.amplifiers import LslSimulator
from edge.bench.specimen import SPECIMEN
from edge.control.device import Command
from edge.errors import DeviceError
from edge.lsl import keep_on_loopback
from edge.processes import gaitbox_command, memory_mb

WALKS = 8
STARTUPS = 5
BLOCK = 25  # samples, or 100 ms: far longer than any delay, so a command belongs to the latest block


def checks() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:
        keep_on_loopback(Path(folder))
        yield at_most(
            "from start to ready, median (s)", statistics.median(_ready_s(folder) for _ in range(STARTUPS)), 1
        )
        yield from walking_checks(WALKS)


def walking_checks(walks: int) -> Iterator[Check]:
    with running_box("serial", "lsl") as rig:
        assert isinstance(rig.amplifier, LslSimulator)
        rig.amplifier.chunk, pid = BLOCK, rig.runtime.pid
        rig.arm_and_walk()
        began_s, began_cpu_s = time.monotonic(), _cpu_s(pid)
        for _ in range(walks):
            rig.imagine()
        yield at_most(
            "the runtime's share of a core (%)", 100 * (_cpu_s(pid) - began_cpu_s) / (time.monotonic() - began_s), 3
        )
        yield at_most("the runtime's peak memory (MB)", memory_mb(pid, peak=True), 80)
        yield at_most("the guard's peak memory (MB)", memory_mb(rig.guard_pid, peak=True), 35)
        rig.end()
        slow_ms = float(rig.wait_for(r"decisions.* 99% ([\d.]+) ms")[1])
        yield at_most("from samples' arrival to the guard's command, 99th percentile (ms)", slow_ms, 10)
        # This is timed from outside, and so includes LSL's transport and the simulator's own tick of 4 ms.
        starts_s = [at_s for at_s, command in rig.exoskeleton.legs.heard if command is Command.START and at_s > began_s]
        delays_ms = [
            1000 * (at_s - max(sent_s for sent_s in rig.amplifier.pushed_s if sent_s < at_s)) for at_s in starts_s
        ]
        yield at_most(
            "from the amplifier's end to the exoskeleton's, median (ms)",
            statistics.median(delays_ms) if delays_ms else None,
            10,
        )


def _ready_s(folder: str) -> float:
    """Until the model has passed its self-test, the guard has answered, and the amplifier is open."""
    command = gaitbox_command("run", "--model", SPECIMEN, "--data", folder, "--config", os.devnull)
    began_s, nothing = time.monotonic(), subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr is not None
        ready, ready_s = any("type arm" in line for line in run.stderr), time.monotonic() - began_s
        run.terminate()
    if not ready:
        raise DeviceError("the box did not start")
    return ready_s


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
