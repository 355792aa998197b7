"""What a command costs, start-up included."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ATMMPLS = sys.executable, "-m", "scapy_atmmpls"

# A child's peak memory counts that of the process it was forked from, so a small one stands between.
_METER = """
import os, sys
output = (os.POSIX_SPAWN_OPEN, 1, sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=[output]), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float  # of processor time, which a busy machine disturbs least
    megabytes: float


def cost(*command: str | Path, output: str | Path = "/dev/null") -> Cost:
    if not shutil.which(command[0]):
        raise SystemExit(f"this benchmark needs {command[0]}; install it, or run scripts/test as root")
    run = subprocess.run([sys.executable, "-S", "-c", _METER, output, *command], capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"{command[0]} failed: {run.stderr}")
    return Cost(*map(float, run.stdout.split()))
