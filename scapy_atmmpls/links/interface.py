"""The name, flags and MTU of a Linux interface: what a carrier asks as it opens, which must take no netlink session."""

import contextlib
import ctypes
import re
import socket
import struct
import sys
import time

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links.carrier import Carrier

MAX_NAME = 15
IFF_UP = 0x1
IFF_RUNNING = 0x40
CARRIER_SECONDS = 1.5  # the kernel may take a second to notice that a link came up

_SIOCGIFFLAGS = 0x8913
_SIOCSIFFLAGS = 0x8914
_SIOCGIFMTU = 0x8921
_SIOCETHTOOL = 0x8946
_ETHTOOL_GLINK = 0x0A
_ETHTOOL_STXCSUM = 0x17
_POINTER_REQUEST = struct.Struct("16sP20x")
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


def mtu(name: str, via: socket.socket | None = None) -> int:
    return _ask(_SIOCGIFMTU, _INT_REQUEST, name, via=via)


def require_up(name: str, opened: socket.socket | Carrier) -> None:
    """Refuse an interface that is down, and close what was opened on it."""
    if not flags(name) & IFF_UP:
        opened.close()
        raise AtmMplsError(f"{name} is down; bring it up with: ip link set dev {name} up")


def set_up(name: str, up: bool, more_flags: int = 0) -> None:
    _ask(_SIOCSIFFLAGS, _SHORT_REQUEST, name, flags(name) & ~IFF_UP | IFF_UP * up | more_flags)


def checksum_in_software(name: str) -> None:
    """A veth leaves checksums and segmentation to a card that is not there, so a packet socket sees neither."""
    _ethtool(name, _ETHTOOL_STXCSUM)


def has_carrier(name: str) -> bool:
    """As it is now. IFF_RUNNING lags while the kernel is busy, and shows a moment before the device can send."""
    return bool(_ethtool(name, _ETHTOOL_GLINK))


def _ethtool(name: str, command: int) -> int:
    request = (ctypes.c_uint32 * 2)(command, 0)
    _ask(_SIOCETHTOOL, _POINTER_REQUEST, name, ctypes.addressof(request))
    return int(request[1])


def comes_alive(name: str, via: socket.socket | None = None) -> bool:
    """Whether both ends of a link are up, now or in a moment. It is looked for in the namespace of `via`."""
    deadline = time.monotonic() + CARRIER_SECONDS
    with contextlib.suppress(OSError):  # it was deleted
        while (state := _ask(_SIOCGIFFLAGS, _SHORT_REQUEST, name, via=via)) & IFF_UP and time.monotonic() < deadline:
            if state & IFF_RUNNING:
                return True
            time.sleep(0.005)
    return False


def _ask(request: int, layout: struct.Struct, name: str, value: int = 0, via: socket.socket | None = None) -> int:
    import fcntl

    with contextlib.nullcontext(via) if via else socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        return int(layout.unpack(fcntl.ioctl(sock, request, layout.pack(name.encode(), value)))[1])
