"""Cells in frames of type 0x88B5 on a TAP device. We are its wire: what we send, the interface receives."""

import errno
import os
import struct
from pathlib import Path

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import devices, interface
from scapy_atmmpls.links.carrier import MAX_FRAME, Carrier
from scapy_atmmpls.wire import ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE

TUN_DEVICE = "/dev/net/tun"
TUNSETIFF = 0x400454CA
IFF_TAP = 0x0002
IFF_NO_PI = 0x1000

_HEADER = ethernet.cell_frame(b"")
_CELLS = _HEADER[12:]
_TRANSMIT_DROPS = 11  # the column of /proc/net/dev


def _attach(name: str) -> int:
    import fcntl

    try:
        descriptor = os.open(TUN_DEVICE, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise AtmMplsError(
            f"cannot open {TUN_DEVICE} ({error.strerror}); run as root with the tun module, or use a veth or udp: link"
        ) from None
    try:
        fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    except OSError as error:
        os.close(descriptor)
        if error.errno == errno.EPERM:
            raise interface.not_allowed(f"open the TAP device {name}") from None
        cause = "is held by another program" if error.errno == errno.EBUSY else "is not a plain TAP device"
        raise AtmMplsError(f"{name} {cause}; write the link as {name} without tap:, or choose another name") from None
    return descriptor


class TapCarrier(Carrier):
    """A device that is made here ends when the carrier closes. One that was there already stays."""

    def __init__(self, name: str) -> None:
        interface.check_name(name)
        is_new = not interface.exists(name)
        self._descriptor = _attach(name)
        try:
            if is_new:
                devices.make_ready(name)
            # Opened now, it stays with this network namespace wherever the thread goes later.
            self._statistics = Path("/proc/thread-self/net/dev").open("rb", buffering=0)  # noqa: SIM115
        except BaseException:
            os.close(self._descriptor)
            raise
        self.interface = name
        super().__init__(f"tap:{name}", interface.mtu(name) // CELL_SIZE)
        self._drops_before = self._device_drops()

    def fileno(self) -> int:
        return self._descriptor

    def _read(self, limit: int) -> list[bytes]:
        runs = []
        try:
            for _ in range(limit):
                frame = os.read(self._descriptor, MAX_FRAME)
                if frame[12:14] == _CELLS:
                    runs.append(frame[ethernet.HEADER_SIZE :])
        except BlockingIOError:
            pass
        except OSError:  # it would stay readable for ever, and so spin the caller's loop
            raise AtmMplsError(f"{self.interface} was deleted while in use; open {self.name} again") from None
        return runs

    def _write(self, cells: bytes) -> None:
        os.write(self._descriptor, _HEADER + cells)

    def _device_drops(self) -> int:
        self._statistics.seek(0)
        for line in self._statistics.readall().splitlines():
            name, _, columns = line.partition(b":")
            if name.strip() == self.interface.encode():
                return int(columns.split()[_TRANSMIT_DROPS])
        return 0

    def _kernel_drops(self) -> int:
        return max(self._counters.kernel_drops, self._device_drops() - self._drops_before)

    def _close(self) -> None:
        self._statistics.close()
        os.close(self._descriptor)
        self._descriptor = -1
