"""A network of a process's own, in which it may make devices without touching the host's."""

import ctypes
import os
import sys
from pathlib import Path

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.interface import set_up

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000


def enter_private_network() -> None:
    """Move the caller for good into a new network namespace, which ends with its last user.

    Without root this takes a user namespace too, which Linux grants only to a process with a single thread.
    """
    if sys.platform != "linux":
        raise AtmMplsError("network namespaces need Linux; use a udp: link instead")
    unshare = ctypes.CDLL(None, use_errno=True).unshare
    uid, gid = os.geteuid(), os.getegid()
    try:
        if unshare(CLONE_NEWNET):
            if unshare(CLONE_NEWUSER | CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            become_root(uid, gid)
        set_up("lo", True)
    except OSError as error:
        raise AtmMplsError(
            f"cannot make a network namespace ({error.strerror}); run as root, or allow unprivileged user namespaces"
        ) from error


def become_root(uid: int, gid: int) -> None:
    """In a new user namespace, be root. These are the caller's ids from before it was made (user_namespaces(7))."""
    for name, text in (("setgroups", "deny"), ("uid_map", f"0 {uid} 1"), ("gid_map", f"0 {gid} 1")):
        Path("/proc/self", name).write_text(text)
