"""One link to the router, for the length of one case: LDP peers on it, packets and cells, and its capture."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from scapy.layers.inet import IP
from scapy.layers.l2 import ARP, Ether
from scapy.packet import Packet

from scapy_atmmpls.capture.records import LinkType as RecordType
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.conform.case import Failure, NotApplicable
from scapy_atmmpls.conform.router import Router
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.topology.schema import LinkType
from scapy_atmmpls.layers.aal5 import guess_pdu_class
from scapy_atmmpls.layers.atm import cell_class
from scapy_atmmpls.layers.fields import circuit
from scapy_atmmpls.layers.ldp import LDP_Notification
from scapy_atmmpls.shell.crafting import Crafted, runs
from scapy_atmmpls.shell.peer import LDPPeer
from scapy_atmmpls.shell.peer.settings import mac_for
from scapy_atmmpls.shell.peer.wires import Wire
from scapy_atmmpls.wire import atm, ethernet
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import StatusCode, status_name

MAX_CAPTURE = 16 << 20  # bytes; whatever comes after them in one case is neither kept nor seen
MAX_RECORDS = 50_000

_ARP = ethernet.ARP.to_bytes(2)
_REQUEST, _REPLY = 1, 2
_MANAGEMENT_VCS = (VC(0, 5), VC(0, 16), VC(0, 18))  # signalling, ILMI and PNNI, which any ATM port may be running
# RFC 5036 §3.5.3 lets a router turn down what it finds unacceptable.
_LIBERTIES = (StatusCode.REJECTED_MAX_PDU_LENGTH, StatusCode.REJECTED_BAD_KEEPALIVE_TIME)


class Side:
    def __init__(self, name: str, router: Router, wire: Wire, cleanup: ExitStack, patience: float) -> None:
        self.name = name
        self.link = router.links[name]
        self.type, self.address, self.router_address = self.link.type, self.link.address, self.link.router_address
        self.lsr_id = self.link.tester_id
        self.timeout = router.timeout
        self.records: list[Record] = []
        self.sent: set[int] = set()  # the numbers of the tester's own records
        self.unread: list[Packet] = []  # AAL5 frames or Ethernet frames that no call has returned
        self.used = False
        self._router = router
        self._patience = patience
        self._wire = wire
        self._cleanup = cleanup
        self._size = 0
        self._arrivals: list[tuple[float, bytes]] = []
        self._dissected = 0  # of the arrivals
        self._cells: list[bytes] = []  # unread, and not of the control VC
        self._unfinished: dict[VC, bytes] = {}
        self._mac = mac_for(self.address).hex(":") if self.address else ""
        self._router_mac: str | None = None
        with wire.clock.held():
            wire.taps.append(self._record)
        cleanup.callback(self._unplug)

    @property
    def is_atm(self) -> bool:
        return self.type is not LinkType.ETHERNET

    # LDP.

    def start(self, **options: Any) -> LDPPeer:
        """An `LDPPeer` with these options, which is closed when the case ends."""
        link, router = self.link, self._router
        settings: dict[str, Any] = {
            "timeout": self.timeout,
            "patience": self._patience,
            "loop_detection": router.path_vectors,
        }
        settings |= {"control_vc": link.control_vc, "virtual_path": link.virtual_path}
        settings |= {"lsr_id": self.lsr_id, "address": self.address}
        return self._cleanup.enter_context(LDPPeer(self._wire, **settings | options))

    def peer(self, **options: Any) -> LDPPeer:
        """The same, once its session is up."""
        peer = self.start(**options)
        try:
            peer.wait_up()
        except AtmMplsError:
            if options and (refusal := peer.expect(LDP_Notification, 0, status=lambda status: status in _LIBERTIES)):
                raise NotApplicable(f"the router turns down its session with {status_name(refusal.status)}") from None
            raise Failure(f"a session on the {self.name} link", f"none: {peer.reason}") from None
        while peer.expect(LDP_Notification, 0):
            pass  # these ended a connection that the router began before this peer was there
        return peer

    def circuit(self, label: str | VC) -> VC:
        """The circuit that a label names at our end. On a virtual path the VPI is the path's (RFC 3035 §7.2)."""
        return VC(self.link.control_vc.vpi, circuit(label).vci) if self.link.virtual_path else circuit(label)

    # Packets and cells.

    def send(self, crafted: Crafted, label: str | VC | None = None) -> None:
        """On ATM: cells, a packet on the circuit of `label`, or IP on the control VC. On Ethernet: IP or MPLS."""
        if not self.is_atm:
            self._wire.send(bytes(Ether(src=self._mac, dst=self._resolve()) / crafted))
            return
        control = label is None and isinstance(crafted, IP)
        vc = self.link.control_vc if control else None if label is None else self.circuit(label)
        for run in runs(crafted, vc, llc=control):
            self._wire.send(run)

    def receive(self, wanted: Callable[[Any], Any], timeout: float | None = None) -> Any:
        """The oldest unread `AAL5` frame or Ethernet frame that is `wanted`, or None if none comes."""
        seen = 0

        def take() -> Packet | None:
            nonlocal seen
            fresh, seen = range(seen, len(self.unread)), len(self.unread)
            return next((self.unread.pop(i) for i in fresh if wanted(self.unread[i])), None)

        return self._wait(take, timeout)

    def cells(self, count: int, timeout: float | None = None) -> list[Any]:
        """The next `count` cells that are not of the control VC or of ATM's own management, or as many as come."""
        self._wait(lambda: len(self._cells) >= count or None, timeout)
        taken, self._cells = self._cells[:count], self._cells[count:]
        return [cell_class(cell)(cell) for cell in taken]

    def _wait(self, found: Callable[[], Any], timeout: float | None) -> Any:
        clock, self.used = self._wire.clock, True
        deadline = clock.now + (self.timeout if timeout is None else timeout)
        while True:
            for time, data in self._arrivals[self._dissected :]:
                self._dissected += 1
                self._dissect(time, data)
            if (value := found()) is not None:
                return value
            if clock.now > deadline or not clock.wait(self._has_news, deadline - clock.now):
                return None

    def _has_news(self) -> bool:
        return len(self._arrivals) > self._dissected

    def _dissect(self, time: float, data: bytes) -> None:
        packets: list[Packet] = [] if self.is_atm else [Ether(data)]
        for cell in atm.split_cells(data) if self.is_atm else ():
            header = atm.decode_header(cell)
            if cell[4] != atm.hec(cell) or header.vc == atm.UNASSIGNED_VC:
                continue
            if header.vc not in _MANAGEMENT_VCS and (header.vc != self.link.control_vc or self.type is LinkType.ATM):
                self._cells.append(cell)
            if header.is_user_data:
                pdu = self._unfinished.pop(header.vc, b"") + cell[atm.HEADER_SIZE :]
                if header.ends_pdu:
                    packets.append(guess_pdu_class(pdu, header.vc)(pdu, vc=header.vc))
                else:
                    self._unfinished[header.vc] = pdu[-0xFFF0:]
        for packet in packets:
            packet.time = time
        self.unread += packets

    def _resolve(self) -> str:
        if self._router_mac is None:
            self._arp(_REQUEST, self.router_address, "ff:ff:ff:ff:ff:ff")
            reply = self.receive(lambda frame: ARP in frame and frame[ARP].psrc == self.router_address)
            if reply is None:
                raise Failure(f"an ARP reply from {self.router_address} on the {self.name} link")
            self._router_mac = reply[ARP].hwsrc
        return str(self._router_mac)

    def _arp(self, operation: int, address: str | None, mac: str) -> None:
        target = mac if operation == _REPLY else "00:00:00:00:00:00"
        arp = ARP(op=operation, hwsrc=self._mac, psrc=self.address, hwdst=target, pdst=address)
        self._wire.send(bytes(Ether(src=self._mac, dst=mac) / arp))

    def _record(self, arrived: bool, data: bytes) -> None:
        self._size += len(data)
        if self._size > MAX_CAPTURE or len(self.records) >= MAX_RECORDS:
            return
        time = self._wire.clock.epoch + self._wire.clock.now
        frame = ethernet.cell_frame(data, int(arrived)) if self.is_atm else data
        self.records.append(Record(len(self.records) + 1, time, RecordType.ETHERNET, frame))
        if arrived:
            self._arrivals.append((time, data))
        else:
            self.used = True
            self.sent.add(len(self.records))
        if arrived and not self.is_atm and data[12:14] == _ARP and not self._wire.listeners:  # else a peer answers
            arp = Ether(data).payload
            if isinstance(arp, ARP) and (arp.op, arp.pdst, arp.hwlen) == (_REQUEST, self.address, 6):
                self._arp(_REPLY, arp.psrc, arp.hwsrc)

    def _unplug(self) -> None:
        with self._wire.clock.held():
            self._wire.taps.remove(self._record)
