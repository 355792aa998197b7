"""Namespaces that are held by descriptor and have no name, so that they end with their holder (see namespaces(7))."""

import contextlib
import ctypes
import os
import socket
from collections.abc import Iterator
from pathlib import Path

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.namespace import become_root

FLAGS = {"user": 0x10000000, "pid": 0x20000000, "net": 0x40000000, "uts": 0x04000000, "mnt": 0x00020000}
OF_A_NODE = ("net", "uts", "mnt")

MS_BIND = 0x1000
MS_REC = 0x4000
MS_SLAVE = 0x80000
PR_SET_PDEATHSIG = 1


def _call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), name)


def unshare(*kinds: str) -> None:
    _call("unshare", sum(FLAGS[kind] for kind in kinds))


def join(descriptor: int) -> None:
    _call("setns", descriptor, 0)


def current(kind: str) -> int:
    return os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)


def mount(source: str, target: str, filesystem: str = "", flags: int = 0) -> None:
    _call("mount", os.fsencode(source), os.fsencode(target), filesystem.encode(), ctypes.c_ulong(flags), None)


def die_with_parent(signal: int) -> None:
    _call("prctl", PR_SET_PDEATHSIG, ctypes.c_ulong(signal))


def replace_file(path: str, text: str, scratch: Path) -> None:
    """Let `path` hold `text`, in this mount namespace alone."""
    if Path(path).exists():
        scratch.write_text(text)
        try:
            scratch.chmod(0o644)
            mount(str(scratch), path, flags=MS_BIND)
        finally:
            scratch.unlink()


def leave_the_host() -> bool:
    """Take a network and mounts of our own. Our next child is process 1 of its own too: when it ends, all end.

    Says whether that took a user namespace.
    """
    uid, gid, unprivileged = os.geteuid(), os.getegid(), False
    try:
        try:
            unshare("pid", *OF_A_NODE)
        except PermissionError:
            unprivileged = True
            unshare("user", "pid", *OF_A_NODE)
            become_root(uid, gid)
        mount("none", "/", flags=MS_REC | MS_SLAVE)
    except OSError as error:
        raise AtmMplsError(
            f"cannot make the lab's namespaces ({error.strerror}); run as root, allow unprivileged user namespaces, "
            "or use atmmpls sim"
        ) from None
    return unprivileged


def sysctl(name: str, value: int) -> None:
    with contextlib.suppress(FileNotFoundError):  # the kernel may have no IPv6
        Path("/proc/sys/net", name).write_text(str(value))


def quieten() -> None:
    """In a new network namespace, undo what it took from the host's settings, and keep IPv6 off its links."""
    for scope in ("all", "default"):
        sysctl(f"ipv6/conf/{scope}/disable_ipv6", 1)
        sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
    sysctl("ipv4/ip_forward", 0)


class Namespace:
    """One node's network, host name and mounts."""

    def __init__(self, name: str, home: dict[str, int]) -> None:
        self._home = home
        unshare(*OF_A_NODE)
        try:
            self.descriptors = {kind: current(kind) for kind in OF_A_NODE}
            socket.sethostname(name)
            quieten()
            with contextlib.suppress(OSError):  # it lists the devices of whoever mounted it; a container may say no
                mount("sysfs", "/sys", "sysfs")
        finally:
            for kind in OF_A_NODE:
                join(home[kind])

    def join(self) -> None:
        for descriptor in self.descriptors.values():
            join(descriptor)

    @contextlib.contextmanager
    def entered(self, kind: str = "net") -> Iterator[None]:
        """A socket that is made inside stays there."""
        join(self.descriptors[kind])
        try:
            yield
        finally:
            join(self._home[kind])
