"""Making and deleting the devices that carry cells, with pyroute2."""

import contextlib
import errno
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import interface

DEFAULT_MTU = 1500  # 28 cells a frame
MIN_MTU = 68
MAX_MTU = 0xFFFF
QUEUE_LENGTH = 10_000  # frames that wait for the reader of a TAP device
ALIAS = "atmmpls"  # marks a device as ours to delete


def add_veth(name: str, peer: str, mtu: int = DEFAULT_MTU) -> None:
    """Make a veth pair that is up and silent, ready to carry cells."""
    for end in (name, peer):
        interface.check_name(end)
        if interface.exists(end):
            raise AtmMplsError(f"{end} exists already; choose another name, or delete it: atmmpls link del {end}")
    if name == peer:
        raise AtmMplsError(f"both ends are called {name}; give each a name of its own")
    if not MIN_MTU <= mtu <= MAX_MTU:
        raise AtmMplsError(f"an MTU of {mtu} is out of range; choose one from {MIN_MTU} to {MAX_MTU}")

    def add(netlink: Any) -> None:
        netlink.link("add", ifname=name, kind="veth", mtu=mtu, peer={"ifname": peer, "mtu": mtu})
        try:
            _make_ready(netlink, name)
            _make_ready(netlink, peer)
            for end in (name, peer):
                interface.comes_alive(end)
                # The flag shows a moment before the device can send. This request waits for the kernel to finish.
                netlink.link("get", ifname=end)
        except BaseException:
            netlink.link("del", ifname=name)
            raise

    _with_netlink(f"make the veth pair {name} and {peer}", add)


def delete_veth(name: str) -> None:
    """Delete both ends of a pair that `add_veth` made. Any other interface may be the machine's way out, and stays."""
    interface.check_name(name)
    if not interface.exists(name):
        raise AtmMplsError(f"there is no interface {name} to delete; `ip link` lists them")

    def delete(netlink: Any) -> None:
        (link,) = netlink.link("get", ifname=name)
        if link.get("ifalias") != ALIAS or link.get(("linkinfo", "kind")) != "veth":
            raise AtmMplsError(f"{name} was not made by `atmmpls link add`; if you mean it: ip link del dev {name}")
        netlink.link("del", index=link["index"])

    _with_netlink(f"delete {name}", delete)


def make_ready(name: str) -> None:
    """Bring a new device up, without the frames that IPv6 would send on it unasked."""
    _with_netlink(f"bring {name} up", lambda netlink: _make_ready(netlink, name))


def _make_ready(netlink: Any, name: str) -> None:
    with contextlib.suppress(OSError):  # the kernel may have no IPv6, and a container no say in it
        Path("/proc/sys/net/ipv6/conf", name, "disable_ipv6").write_text("1")
    netlink.link("set", ifname=name, state="up", txqlen=QUEUE_LENGTH, ifalias=ALIAS)


def _with_netlink(action: str, job: Callable[[Any], None]) -> None:
    from pyroute2 import IPRoute, NetlinkError

    def run() -> None:
        with IPRoute() as netlink:
            job(netlink)

    # IPRoute refuses to work inside a running event loop, such as a notebook's. A new thread has none, and starts in
    # the caller's namespace.
    try:
        with ThreadPoolExecutor(1) as thread:
            thread.submit(run).result()
    except NetlinkError as error:
        if error.code == errno.EPERM:
            raise interface.not_allowed(action) from None
        raise AtmMplsError(f"the kernel would not {action} ({os.strerror(error.code)}); use a udp: link") from None
