"""The one process that is a live lab. It is process 1 of its own namespace, so however it ends, nothing outlives it."""

import contextlib
import gc
import os
import pickle
import resource
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pyroute2 import NetlinkError

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import frr, namespaces
from scapy_atmmpls.lab.live.loop import Loop
from scapy_atmmpls.lab.live.network import Network, open_port
from scapy_atmmpls.lab.live.server import Server, Verbs
from scapy_atmmpls.lab.topology.plan import Plan

REAP_SECONDS = 1
CLOSERS = 64


def hosts_file(plan: Plan) -> str:
    """A node's name gives its own address. Its other addresses are NODE.INTERFACE, as traceroute then shows them."""
    lines = ["127.0.0.1 localhost"]
    for name, node in plan.nodes.items():
        lines.append(f"{node.router_id} {name}")
        lines += [f"{each.address} {name}.{each.name}" for each in node.interfaces]
    return "\n".join([*lines, ""])


def run(plan: Plan, folder: Path, listener: socket.socket, owner: int) -> None:
    for name in plan.nodes:
        for daemon in frr.daemons_of(plan, name):
            frr.program(daemon)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    ports = {end: open_port(plan, wire, end) for wire in plan.wires for end in wire.ends if end in plan.carriers}
    one_user = namespaces.leave_the_host()
    if os.fork():
        os._exit(0)
    pid = int(Path("/proc/self").readlink().name)  # as the host knows us, while this is still its /proc
    with contextlib.suppress(OSError):  # a container may say no, and then ps shows the host's processes
        namespaces.mount("proc", "/proc", "proc")
    namespaces.quieten()
    for path, text in (("/etc/hosts", hosts_file(plan)), ("/etc/resolv.conf", "")):
        namespaces.replace_file(path, text, folder / f"{plan.name}.new")
    gc.freeze()  # Python waits for garbage in proportion to all that it tracks, and the modules never are any
    loop = Loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: loop.stop())
    network = Network(plan, loop, ports, one_user)
    Server(loop, listener, Verbs(loop, network, pid, owner))
    _reap(loop)
    loop.run()
    # Closing a packet socket waits some 10 ms for the kernel, and at exit it would wait for each in turn.
    sockets = [carrier for port in network.ports.values() for carrier in port.carriers]
    sockets += [sock for station in network.stations.values() for sock in station.stack.sockets.values()]
    with ThreadPoolExecutor(CLOSERS) as closers:
        closers.map(lambda each: each.close(), sockets)


def _reap(loop: Loop) -> None:
    """Process 1 inherits every orphan."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    loop.after(REAP_SECONDS, lambda: _reap(loop))


def main() -> None:
    """`Lab` sends the plan, the run folder, its listening socket, and a descriptor that tells when `Lab` has died."""
    plan, folder, listening, owner = pickle.load(sys.stdin.buffer)
    listener = socket.socket(fileno=listening)
    try:
        run(plan, folder, listener, owner)
    except AtmMplsError as error:
        print(error, file=sys.stderr, flush=True)
    except (OSError, NetlinkError) as error:
        print(f"the system would not build the lab ({error}); it needs veth, and room for more files", file=sys.stderr)
    finally:
        (folder / f"{plan.name}.sock").unlink(missing_ok=True)
        listener.detach()  # a client that waits hears of the end only once all has been said


if __name__ == "__main__":
    main()
    os._exit(0)  # the kernel frees it all faster
