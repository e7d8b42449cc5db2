"""Runs outcore and its peers as processes, and prints their figures and the targets.

This imports no library: a child's peak memory starts at its parent's.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent.parent
# A run is repeated only until its times add up to this many seconds. Long runs vary less.
REPEAT_SECONDS = 10
Command = Sequence[str | Path]


@dataclass
class Process:
    output: str
    seconds: float
    mebibytes: float
    status: int


@dataclass
class Run:
    """A join. Without a count it met the time limit, which is then its `seconds`."""

    count: int | None
    seconds: float
    mebibytes: float
    stats: dict[str, Any] = field(default_factory=dict)

    def transfers(self, phase: str | None = None) -> int:
        """outcore's pages read and written, in all or in the phases of one name."""
        phases = [each for each in self.stats["phases"] if each["name"] == phase]
        return sum(each["reads"] + each["writes"] for each in (phases if phase else [self.io]))

    @property
    def io(self) -> dict[str, int]:
        return dict(self.stats["io"])


def measure(command: Command, allowed: Sequence[int] = (0,)) -> Process:
    """Runs a command, and ends the benchmark unless its status is allowed."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = child.stdout.read() if child.stdout else ""
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in allowed:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Process(output, seconds, mebibytes, child.returncode)


def script(name: str, *arguments: str | Path) -> list[str | Path]:
    return [sys.executable, HERE / name, *arguments]


@cache
def built(manifest: Path, name: str) -> Path:
    command = ["cargo", "build", "--quiet", "--release", "--bin", name]
    target = manifest.parent / "target"
    subprocess.run([*command, "--manifest-path", manifest, "--target-dir", target], check=True)
    return target / "release" / name


@dataclass
class Check:
    target: str
    measured: str
    # None if what it needs was not run.
    met: bool | None


@dataclass
class Bench:
    """The command line's settings, and the targets so far."""

    folder: Path
    scratch: Path
    binary: Path
    baseline: Path | None
    public_layers: Path | None
    peers: Sequence[str]
    repeat: int
    peer_limit: int
    scale: float
    checks: list[Check] = field(default_factory=list)

    def best_of_each(self, *jobs: Callable[[], Run]) -> list[Run]:
        """Takes turns among the jobs, so that a busy minute slows them alike."""
        rounds = [[job() for job in jobs]]
        while len(rounds) < self.repeat and is_worth_repeating(rounds):
            rounds.append([job() for job in jobs])
        best = []
        for runs in zip(*rounds, strict=True):
            if len({run.count for run in runs} - {None}) > 1:
                sys.exit(f"one join counts {[run.count for run in runs]} in several runs")
            fastest = min(runs, key=lambda run: run.seconds)
            fastest.mebibytes = max(run.mebibytes for run in runs)
            best.append(fastest)
        return best

    def join(
        self, query: str, files: Sequence[Path], *flags: str | Path, binary: Path | None = None
    ) -> Callable[[], Run]:
        """A job for outcore, which counts in 1 GiB unless the flags say otherwise."""
        stats = self.scratch / "stats.json"
        inputs = [f"{name}={file}" for name, file in zip("abc", files, strict=False)]
        options = [*([] if "--memory" in flags else ["--memory", "1GiB"]), *flags]
        options += [] if "-o" in flags else ["--count"]
        command: Command = [binary or self.binary, "join", query, *inputs, *options]

        def once() -> Run:
            process = measure([*command, "--quiet", "--stats", stats])
            report = json.loads(stats.read_text())
            return Run(report["results"], process.seconds, process.mebibytes, report)

        return once

    def outcore(self, query: str, files: Sequence[Path], *flags: str | Path) -> Run:
        return self.best_of_each(self.join(query, files, *flags))[0]

    def timed_by_itself(self, command: Command) -> Run:
        """A program that prints its count and seconds, or dies of an alarm at the time limit."""

        def once() -> Run:
            process = measure(command, allowed=(0, -signal.SIGALRM))
            if process.status:
                return Run(None, self.peer_limit, process.mebibytes)
            report = json.loads(process.output)
            return Run(report["count"], report["seconds"], process.mebibytes)

        return self.best_of_each(once)[0]

    def peer_runs(
        self, names: Sequence[str], program: str, *arguments: str | Path
    ) -> dict[str, Run]:
        """Those of the named peers that are not left out, each through a script."""
        settings: Command = ["--scratch", self.scratch, "--limit", str(self.peer_limit)]
        return {
            name: self.timed_by_itself(script(program, name.lower(), *arguments, *settings))
            for name in names
            if name.lower() in self.peers
        }

    def check(self, target: str, measured: str, met: bool | None) -> None:
        self.checks.append(Check(target, measured, met))

    def compare(self, workload: str, ours: Run, note: str, others: dict[str, Run]) -> None:
        """Prints the rows of a workload. Any other count than outcore's fails the benchmark."""
        row(workload, "outcore", ours, f"{ours.count:,} results; {note}")
        for name, run in others.items():
            over = "over " if run.count is None else ""
            row("", name, run, f"{over}{run.seconds / ours.seconds:.1f} × outcore")
            if run.count not in (None, ours.count):
                counts = f"{run.count:,}, but outcore {ours.count:,}"
                self.check(f"{workload}: the count of {name} agrees", counts, False)


def is_worth_repeating(rounds: list[list[Run]]) -> bool:
    runs = [run for each in rounds for run in each]
    finished = all(run.count is not None for run in runs)
    return finished and sum(run.seconds for run in runs) < REPEAT_SECONDS * len(rounds[0])


def print_header() -> None:
    print("| workload | system | seconds | peak MiB | |\n| --- | --- | ---: | ---: | --- |")


def row(workload: str, system: str, run: Run, note: str) -> None:
    seconds = f"over {run.seconds}" if run.count is None else f"{run.seconds:.3f}"
    cells = [workload, system, seconds, f"{run.mebibytes:.0f}", note]
    print("| " + " | ".join(cells) + " |", flush=True)


def print_checks(checks: Sequence[Check]) -> None:
    verdicts = {True: "met", False: "MISSED", None: "not checked"}
    print("\n| target | measured | |\n| --- | --- | --- |")
    for check in checks:
        print(f"| {check.target} | {check.measured} | {verdicts[check.met]} |")
