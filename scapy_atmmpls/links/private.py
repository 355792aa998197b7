"""A real link that nothing else on the machine can see, for whoever has no link of their own.

A child process makes a veth pair in a new namespace, hands back a socket on each end, and exits. The sockets keep the
namespace alive, and the caller stays where it was.
"""

import socket
import subprocess
import sys

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import RECEIVE_BUFFER
from scapy_atmmpls.links.devices import add_veth
from scapy_atmmpls.links.ethernet import EthernetCarrier, packet_socket
from scapy_atmmpls.links.namespace import enter_private_network
from scapy_atmmpls.wire import ethernet

NAMES = ("atm0", "atm1")
SETUP_SECONDS = 30


def private_veth() -> tuple[EthernetCarrier, EthernetCarrier]:
    """Both ends of the pair, or an `AtmMplsError` that says why this system will not make one."""
    if sys.platform != "linux":
        raise AtmMplsError("a veth pair needs Linux")
    ours, theirs = socket.socketpair()
    with ours, theirs:
        command = [sys.executable, "-P", "-m", __name__]
        try:
            child = subprocess.run(
                command, stdin=theirs.fileno(), capture_output=True, text=True, timeout=SETUP_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise AtmMplsError(f"cannot make a veth pair ({error})") from None
        if child.returncode:
            raise AtmMplsError(child.stderr.strip().rpartition("\n")[2] or "cannot make a veth pair")
        _, (near, far), _, _ = socket.recv_fds(ours, 1, len(NAMES))
    return EthernetCarrier(NAMES[0], socket.socket(fileno=near)), EthernetCarrier(NAMES[1], socket.socket(fileno=far))


def _make_and_hand_over() -> None:
    enter_private_network()
    add_veth(*NAMES)
    ends = [packet_socket(name, ethernet.CELLS, RECEIVE_BUFFER) for name in NAMES]
    socket.send_fds(socket.socket(fileno=sys.stdin.fileno()), [b"\0"], [end.fileno() for end in ends])


if __name__ == "__main__":
    try:
        _make_and_hand_over()
    except AtmMplsError as refusal:
        sys.exit(str(refusal))
