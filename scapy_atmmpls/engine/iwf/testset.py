"""A test set: cells sent at a steady rate into one end of a circuit, and counted at the other."""

from scapy_atmmpls.engine.config import Connection
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.wire import aal5, atm
from scapy_atmmpls.wire.atm import VC

_MARK = b"atmmpls test cell"
_ROUNDING = 1e-3  # of a cell's time


class Source:
    """Each cell is a whole AAL5 packet, so that every mode can carry it."""

    def __init__(self, fabric: Fabric, context: Context, port: str, vc: VC, phb: PHB, clp: int = 0) -> None:
        self.sent = 0
        self._fabric = fabric
        self._context = context
        self._port = port
        self._phb = phb
        self._cell = atm.encode_header(vc, atm.PTI_END, clp) + aal5.encode(_MARK)

    def start(self, rate: float, count: int) -> None:
        began = self._context.now

        def send() -> None:
            due = min(count, 1 + int((self._context.now - began) * rate + _ROUNDING))
            for _ in range(due - self.sent):
                self._fabric.send_cells(self._port, self._cell, self._phb)
            self.sent = due
            timer.start_at(began + due / rate if due < count else None)

        timer = self._context.timer(send)
        send()


class Sink:
    """It has a circuit to itself until `close`."""

    def __init__(self, fabric: Fabric, port: str, vc: VC) -> None:
        self.received = 0
        self._fabric = fabric
        path = fabric.ports[port].treatments[vc.vpi]
        self._at = Connection(port, vc.vpi, None if None in path else vc.vci)
        self._usual = path[self._at.vci]
        fabric.set(self._at, Termination(self._count))

    def close(self) -> None:
        self._fabric.set(self._at, self._usual)

    def _count(self, _: VC, sdu: bytes) -> None:
        self.received += sdu == _MARK
