"""FRR's daemons in a node's namespaces. Their folders are a tmpfs that only that node sees, so vtysh just works."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from scapy_atmmpls.engine.config import Control, Kind, NodeConfig
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import namespaces
from scapy_atmmpls.lab.live.namespaces import Namespace
from scapy_atmmpls.lab.live.wiring import runs_ospf
from scapy_atmmpls.lab.topology.plan import HOSTS, Plan

PROGRAMS = "/usr/lib/frr:/usr/libexec/frr"
RUN = Path("/run/frr")
START_SECONDS = 30

# In a user namespace there is only one user, so FRR's must be that one.
_ONE_USER = {
    "/etc/passwd": "root:x:0:0::/root:/bin/sh\nfrr:x:0:0::/:/bin/false\n",
    "/etc/group": "root:x:0:\nfrr:x:0:\nfrrvty:x:0:frr\n",
}


def daemons_of(plan: Plan, name: str) -> list[str]:
    ldp = plan.nodes[name].kind is Kind.FRR and name not in plan.outside
    wanted = ["ldpd"] * ldp + ["ospfd"] * runs_ospf(plan, name)
    return ["zebra", *wanted] if wanted else []


def program(daemon: str) -> str:
    if not (path := shutil.which(daemon, path=PROGRAMS)):
        raise AtmMplsError(f"kind: frr and routing: ospf need FRR, and its {daemon} is not here; apt-get install frr")
    return path


def _ldpd(plan: Plan, node: NodeConfig) -> Iterator[str]:
    options = node.options
    yield from ("mpls ldp", f" router-id {node.router_id}")
    if options.control is Control.ORDERED:
        yield " ordered-control"
    for subnet in plan.subnets if options.password else ():
        near, far = subnet.seen_from(node.name)
        if near.node == node.name and near.interface.ldp:
            yield f" neighbor {plan.nodes[far.node].router_id} password {options.password}"
    yield f" discovery hello holdtime {max(3, options.hello_hold)}"
    yield " discovery hello interval 1"  # it does not answer a new neighbour's Hello at once
    yield from (" address-family ipv4", f"  discovery transport-address {node.router_id}")
    if any(node.name in pseudowire.ines for pseudowire in plan.pseudowires.values()):
        yield from ("  discovery targeted-hello accept", "  discovery targeted-hello interval 1")
    yield f"  session holdtime {max(15, options.keepalive)}"
    for each in node.interfaces:
        if each.ldp:
            yield from (f"  interface {each.port}", "  exit")
    yield from (" exit-address-family", "exit")


def _ospfd(plan: Plan, node: NodeConfig, devices: dict[str, str]) -> Iterator[str]:
    for subnet in plan.subnets:
        near, far = subnet.seen_from(node.name)
        if near.node == node.name:
            yield f"interface {devices[near.interface.name]}"
            if plan.nodes[far.node].kind in HOSTS:
                yield " ip ospf passive"
            yield from (" ip ospf network point-to-point", " ip ospf hello-interval 1", " ip ospf dead-interval 10")
            yield from (" ip ospf retransmit-interval 1", " ip ospf cost 1", " ip ospf area 0", "exit")
    yield from ("router ospf", f" ospf router-id {node.router_id}", " redistribute connected", " redistribute kernel")
    yield from (" timers throttle spf 0 50 500", " timers throttle lsa all 0", " timers lsa min-arrival 0", "exit")


class FRR:
    def __init__(self, plan: Plan, name: str, namespace: Namespace, devices: dict[str, str], one_user: bool) -> None:
        self.name = name
        self.daemons = daemons_of(plan, name)
        self._namespace = namespace
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        node = plan.nodes[name]
        lines = {"zebra": iter(()), "ldpd": _ldpd(plan, node), "ospfd": _ospfd(plan, node, devices)}
        with namespace.entered("mnt"):
            for folder in (RUN if RUN.exists() else RUN.parent, Path("/etc/frr"), Path("/var/tmp")):
                namespaces.mount("tmpfs", str(folder), "tmpfs")
            RUN.mkdir(exist_ok=True)
            for path, text in _ONE_USER.items() if one_user else ():
                namespaces.replace_file(path, text, RUN / "scratch")
            Path("/etc/frr/vtysh.conf").touch()
            for daemon in self.daemons:
                config = Path(f"/etc/frr/{daemon}.conf")
                config.write_text("\n".join((f"hostname {name}" if name[0].isalnum() else "!", *lines[daemon], "")))
                shutil.chown(config, "frr", "frr")
            for folder in (RUN, Path("/etc/frr")):
                shutil.chown(folder, "frr", "frr")
                folder.chmod(0o750)

    def start(self, daemon: str) -> None:
        with self._namespace.entered("mnt"):
            (RUN / f"{daemon}.vty").unlink(missing_ok=True)
            log = (RUN / f"{daemon}.log").open("wb")
        with log:
            self._processes[daemon] = subprocess.Popen(
                [program(daemon), "-P", "0", "-f", f"/etc/frr/{daemon}.conf"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=self._namespace.join,
            )

    def await_start(self, daemon: str) -> None:
        give_up = time.monotonic() + START_SECONDS
        with self._namespace.entered("mnt"):
            while not (RUN / f"{daemon}.vty").exists():
                if self._processes[daemon].poll() is not None or time.monotonic() > give_up:
                    said = (RUN / f"{daemon}.log").read_text(errors="replace").strip().rpartition("\n")[2]
                    raise AtmMplsError(f"FRR's {daemon} did not start at {self.name} ({said}); check its installation")
                time.sleep(0.01)

    def kill(self) -> None:
        for process in self._processes.values():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def ldp_sessions(self) -> int:
        """How many are operational, asked as vtysh would: a command ends in a zero byte, and its answer in four."""
        with socket.socket(socket.AF_UNIX) as vty, contextlib.suppress(OSError, ValueError):
            vty.settimeout(1)
            with self._namespace.entered("mnt"):
                vty.connect(str(RUN / "ldpd.vty"))
            vty.sendall(b"show mpls ldp neighbor json\0")
            answer = b""
            while answer[-4:-1] != bytes(3) and (more := vty.recv(1 << 16)):
                answer += more
            return sum(each["state"] == "OPERATIONAL" for each in json.loads(answer[:-4]).get("neighbors", ()))
        return 0


def start_all(routers: list[FRR]) -> None:
    """A daemon that finds no zebra waits some seconds before it looks again, so every zebra comes first."""
    for first in (True, False):
        starting = [(frr, daemon) for frr in routers for daemon in frr.daemons if (daemon == "zebra") == first]
        for frr, daemon in starting:
            frr.start(daemon)
        for frr, daemon in starting:
            frr.await_start(daemon)
