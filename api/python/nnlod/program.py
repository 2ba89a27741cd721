"""Runs the program of this installation, and passes on its progress, warnings and errors."""
from __future__ import annotations

import codecs
import contextlib
import ctypes
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .errors import Error, InputError, Stopped
from .progress import StatusLine, is_live

# Open MPI then starts as root, without ssh, and beside other jobs. The user's settings come first.
ON_THIS_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_plm_rsh_agent": "false",
    "OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}
WITHOUT_LAUNCHER = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}
ERRORS = {2: InputError, 75: Stopped}
PR_SET_PDEATHSIG = 1


def is_under_launcher() -> bool:
    """A child of such a process would take itself for a rank of the same job."""
    return any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD"))


def check_ranks(ranks: object) -> int:
    if not hasattr(ranks, "__index__") or (count := ranks.__index__()) < 1:
        raise InputError(f"ranks is {ranks!r}; give a whole number from 1")
    return int(count)


def program_path() -> Path:
    """The package lies up to four folders below the prefix, or below the build folder."""
    for folder in list(Path(__file__).absolute().parents)[1:5]:
        if os.access(folder / "bin/nnlod", os.X_OK):
            return folder / "bin/nnlod"
    raise Error(f"the program bin/nnlod is in no folder above {Path(__file__).parent}; build or install nnlod again")


class Transcript:
    """Sorts the program's lines. What ends in no line feed is a progress bar."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.status = shown, StatusLine()
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.pending = ""
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self.error = ""

    def take(self, data: bytes) -> None:
        *lines, self.pending = (self.pending + self.decoder.decode(data)).split("\n")
        for line in lines:
            self._sort(line.rstrip("\r").split("\033[K")[-1])
        if bars := re.findall("\r([^\r]*)\033\\[K", self.pending):
            self.status.show(bars[-1])
            self.pending = self.pending.split("\033[K")[-1]

    def _sort(self, line: str) -> None:
        if line.startswith("nnlod: warning: "):
            self.warnings.append(line.removeprefix("nnlod: warning: "))
        elif line.startswith(("nnlod: error: ", "nnlod: stopped")):
            self.error = line.removeprefix("nnlod: ").removeprefix("error: ")
        elif not self.error:
            self.lines.append(line)
            if self.shown:
                self.status.show("")
                print(line, flush=True)


def _follow(process: subprocess.Popen[bytes], reader: int, transcript: Transcript) -> bool:
    """Until the program ends. Returns whether Ctrl-C asked it to."""
    interrupted = is_signal_due = False
    while True:
        try:
            if is_signal_due:
                # The one signal that launchers pass on without killing the ranks soon after.
                process.send_signal(signal.SIGUSR1)
            is_signal_due = False
            if not select.select([reader], [], [], 1)[0]:
                # A launcher drops a signal that comes before its ranks.
                is_signal_due = interrupted
                continue
            data = b""
            with contextlib.suppress(OSError):  # A terminal reports its end so.
                data = os.read(reader, 1 << 16)
            if not data:
                process.wait()
                return interrupted
            transcript.take(data)
        except KeyboardInterrupt:
            interrupted = is_signal_due = True


def run_program(words: Sequence[str], ranks: int = 1, shown: bool = True) -> Transcript:
    """Raises the program's error. After Ctrl-C it waits for the program to save, and raises KeyboardInterrupt."""
    if is_under_launcher():
        raise InputError("this interpreter is a rank of an MPI job, and cannot start another; run Python without "
                         "mpirun or srun, and give ranks=N")
    launcher = [os.environ.get("NNLOD_MPIEXEC", "mpiexec"), "-n", str(ranks)] if check_ranks(ranks) > 1 else []
    command = [*launcher, str(program_path()), *words]
    transcript, prctl = Transcript(shown), ctypes.CDLL(None).prctl
    with contextlib.ExitStack() as stack:
        # Jobs without a launcher remove a shared session folder under each other.
        session = {"OMPI_MCA_orte_tmpdir_base": stack.enter_context(tempfile.TemporaryDirectory(prefix="nnlod-"))}
        environment = ON_THIS_MACHINE | ({} if launcher else WITHOUT_LAUNCHER) | session | dict(os.environ)
        # The program draws its bar only on a terminal.
        reader, writer = os.openpty() if shown and is_live(sys.stderr) else os.pipe()
        stack.callback(os.close, reader)
        stack.callback(transcript.status.show, "")
        try:
            # In a session of its own Ctrl-C misses it, and it stops and saves if the interpreter dies.
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=writer, stderr=writer, env=environment,
                start_new_session=True, preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM)))
        except (OSError, ValueError) as error:
            remedy = "; set NNLOD_MPIEXEC to the launcher of nnlod's MPI" if launcher else ""
            raise Error(f"cannot start {command[0]}: {error}{remedy}") from None
        finally:
            os.close(writer)
        stack.callback(process.wait)
        stack.callback(process.terminate)
        interrupted = _follow(process, reader, transcript)
    if interrupted:
        raise KeyboardInterrupt("the finished work is saved; call again, without overwrite, to continue")
    if process.returncode != 0:
        ending = f"nnlod ended with status {process.returncode}: " + " ".join(transcript.lines[-12:])
        raise ERRORS.get(process.returncode, Error)(transcript.error or ending)
    return transcript
