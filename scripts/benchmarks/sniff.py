"""`sniff -w` and Scapy's `sniff`, each offered 250,000 frames at 50,000 a second on a veth pair in a private network.

What counts is the frames in the file that each writes. Scapy has no ATM layer loaded, which spares it work.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from itertools import repeat
from pathlib import Path

from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.namespace import enter_private_network
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.shell.sending import transmit
from scapy_atmmpls.wire import aal5, atm, ethernet
from scripts.benchmarks._processes import ATMMPLS

FRAMES = 250_000
RATE = 50_000
GRACE_SECONDS = 1.0  # for a sniffer to read what is still queued
SCAPY = """
import sys
from scapy.all import PcapWriter, sniff
with PcapWriter(sys.argv[1]) as file:
    sniff(iface="atm1", store=False, prn=file.write, started_callback=lambda: print(file=sys.stderr, flush=True))
"""


def measure(command: tuple[str, ...], run: bytes) -> tuple[float, int, float]:
    """The rate that was offered, the frames that were kept, and the sniffer's seconds of processor time."""
    with tempfile.TemporaryDirectory() as folder, open_carrier("atm0") as carrier:
        path = Path(folder, "capture")
        with subprocess.Popen([*command, path], stderr=subprocess.PIPE) as sniffer:
            try:
                sniffer.stderr.readline()  # it is listening
                start = time.monotonic()
                transmit(carrier, repeat(run, FRAMES), RATE)
                rate = FRAMES / (time.monotonic() - start)
                time.sleep(GRACE_SECONDS)
            finally:
                os.kill(sniffer.pid, signal.SIGINT)
            usage = os.wait4(sniffer.pid, 0)[2]
        with CaptureReader(path) as reader:
            kept = sum(record.data[ethernet.HEADER_SIZE :] == run for record in reader)
    return rate, kept, usage.ru_utime + usage.ru_stime


def _compare() -> None:
    enter_private_network()
    add_veth("atm0", "atm1")
    print("| Sniffer | Cells a frame | Offered, frames/s | Kept | Lost | Processor, s |\n|---|" + "--:|" * 5)
    for size in 40, 1300:
        run = aal5.segment(bytes(size), atm.VC(1, 40))
        for name, command in ("Ours", (*ATMMPLS, "sniff", "atm1", "-w")), ("Scapy", (sys.executable, "-c", SCAPY)):
            rate, kept, seconds = measure(command, run)
            offer = f"{len(run) // atm.CELL_SIZE} | {round(rate, -2):,.0f}"
            print(f"| {name} | {offer} | {kept:,} | {1 - kept / FRAMES:.1%} | {seconds:.1f} |", flush=True)


def main() -> None:
    child = multiprocessing.get_context("fork").Process(target=_compare)  # there is no leaving a namespace
    child.start()
    child.join()
    if child.exitcode:
        raise SystemExit(child.exitcode)
