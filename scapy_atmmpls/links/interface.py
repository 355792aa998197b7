"""The name, flags and MTU of a Linux interface: what a carrier asks as it opens, which must take no netlink session."""

import re
import socket
import struct
import sys

from scapy_atmmpls.errors import AtmMplsError

MAX_NAME = 15
IFF_UP = 0x1
IFF_RUNNING = 0x40

_SIOCGIFFLAGS = 0x8913
_SIOCSIFFLAGS = 0x8914
_SIOCGIFMTU = 0x8921
_SHORT_REQUEST = struct.Struct("16sH22x")
_INT_REQUEST = struct.Struct("16si20x")


def check_name(name: str) -> None:
    if sys.platform != "linux":
        raise AtmMplsError(f"interfaces such as {name!r} need Linux; here, use a link like udp:LOCAL:PORT,REMOTE:PORT")
    # The kernel would cut a longer name short, and so reach another interface; it fills in a %.
    if not re.fullmatch(rf"(?!\.\.?$)[^\s/:%]{{1,{MAX_NAME}}}", name) or not (name.isascii() and name.isprintable()):
        raise AtmMplsError(
            f"{name!r} cannot name an interface; use 1 to {MAX_NAME} ASCII characters with no space, /, : or %"
        )


def exists(name: str) -> bool:
    try:
        socket.if_nametoindex(name)
    except OSError:
        return False
    return True


def not_allowed(action: str) -> AtmMplsError:
    return AtmMplsError(f"no permission to {action}; run as root, or in a namespace of your own (unshare -rn)")


def flags(name: str) -> int:
    return _ask(_SIOCGIFFLAGS, _SHORT_REQUEST, name)


def mtu(name: str) -> int:
    return _ask(_SIOCGIFMTU, _INT_REQUEST, name)


def bring_up(name: str) -> None:
    _ask(_SIOCSIFFLAGS, _SHORT_REQUEST, name, flags(name) | IFF_UP)


def _ask(request: int, layout: struct.Struct, name: str, value: int = 0) -> int:
    import fcntl

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        return int(layout.unpack(fcntl.ioctl(sock, request, layout.pack(name.encode(), value)))[1])
