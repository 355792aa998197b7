"""Links on which a test says, with the Scapy layers, what each end sends and when."""

from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.l2 import LLC, SNAP, Ether
from scapy.packet import Raw

from scapy_atmmpls.all import (
    LDP_PDU,
    LDP_Address,
    LDP_Hello,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_LabelRequest,
    MPLS_Shim,
)
from scapy_atmmpls.capture.records import Record
from scapy_atmmpls.shell.crafting import runs
from scapy_atmmpls.wire import atm, ethernet
from tests.check import spoiling

UP, DOWN = 0, 1  # the two ends; labels for FEC are asked for by the first and given by the second
FEC, OTHER_FEC = "198.51.100.0/24", "203.0.113.0/24"


def ping(ttl=64, seq=1, size=56):
    return IP(src="10.1.1.2", dst="198.51.100.7", ttl=ttl, id=seq) / ICMP(seq=seq) / Raw(bytes([seq]) * size)


def cells(packet, vc="1/40"):
    return atm.split_cells(b"".join(runs(packet, vc and atm.VC.parse(vc))))


class Network:
    """Links that share a clock."""

    def __init__(self):
        self.now = 1000.0
        self.links = []
        self.options = {}
        self.marked = []

    def link(self, up=1, down=2, **options):
        self.links.append(Link(self, up, down, **options))
        return self.links[-1]

    def wait(self, seconds):
        self.now += seconds

    def captures(self):
        return {link.name: link.records for link in self.links}

    def findings(self, **options):
        return spoiling.check(self.captures(), **self.options, **options)


class Link:
    """Between LSRs 192.0.2.`up` and 192.0.2.`down`. Where a method returns the link, calls can be chained."""

    def __init__(self, network, up, down, atm=True, control="0/32"):
        self.network, self.name, self.records = network, f"{up}-{down}", []
        self.atm, self.control = atm, control
        self.lsrs = f"192.0.2.{up}", f"192.0.2.{down}"
        self.addresses = f"10.{up}.{down}.1", f"10.{up}.{down}.2"
        self.ports, self.sequence, self.last_id = [646, 49152], [1000, 2000], [0, 0]

    def blame(self):
        """The finding must name the frame just sent."""
        self.network.marked.append((self.name, len(self.records)))
        return self

    def record(self, data):
        self.network.wait(0.001)
        self.records.append(Record(len(self.records) + 1, self.network.now, 1, data))
        return self

    def cells(self, end, *cells):
        return self.record(ethernet.cell_frame(b"".join(cells), end))

    def send(self, end, packet, vc=None):
        if self.atm:
            wrapped = LLC() / SNAP() / packet if vc is None and isinstance(packet, IP) else packet
            return self.cells(end, *cells(wrapped, vc or self.control))
        macs = "00:00:5e:00:53:01", "00:00:5e:00:53:02"
        return self.record(bytes(Ether(src=macs[end], dst=macs[1 - end]) / packet))

    def data(self, vc="1/40", ttl=61, packet=None):
        return self.send(UP, MPLS_Shim(ttl=ttl) / (packet or ping(63)), vc)

    def pdu(self, end, *messages, **header):
        for message in messages:
            self.last_id[end] += 1
            message.id = message.fields.get("id", self.last_id[end])
        return LDP_PDU(**{"lsr_id": self.lsrs[end], "label_space": int(self.atm), "messages": list(messages)} | header)

    def hello(self, end, dst="224.0.0.2", message=None, **fields):
        pdu = self.pdu(end, message or LDP_Hello(**fields))
        return self.send(end, IP(src=self.addresses[end], dst=dst, ttl=1) / UDP(sport=646, dport=646) / pdu)

    def segment(self, end, flags="A", data=b""):
        seq, ack = self.sequence[end], self.sequence[1 - end] if "A" in flags else 0
        self.sequence[end] += len(data) + ("S" in flags or "F" in flags)
        packet = IP(src=self.addresses[end], dst=self.addresses[1 - end])
        packet /= TCP(sport=self.ports[end], dport=self.ports[1 - end], seq=seq, ack=ack, flags=flags)
        return self.send(end, packet / Raw(data))

    def say(self, end, *messages, **header):
        return self.segment(end, "PA", bytes(self.pdu(end, *messages, **header)))

    def connect(self, active=DOWN):
        self.ports[active], self.ports[1 - active] = max(self.ports) + 1, 646
        return self.segment(active, "S").segment(1 - active, "SA")

    def init(self, end, **fields):
        usual = {"on_demand": 1, "ranges": "1/33-1023"} if self.atm else {}
        return LDP_Initialization(**{"receiver": f"{self.lsrs[1 - end]}:{self.atm:d}"} | usual | fields)

    def open(self, up=(), down=(), addresses=((), ()), **both):
        """From the Hellos to the Address messages. `up` and `down` are each end's own session parameters."""
        self.hello(UP).hello(DOWN).connect().say(DOWN, self.init(DOWN, **both | dict(down)))
        self.say(UP, self.init(UP, **both | dict(up)), LDP_KeepAlive())
        self.say(DOWN, LDP_KeepAlive(), LDP_Address(addresses=[self.addresses[DOWN], *addresses[DOWN]]))
        return self.say(UP, LDP_Address(addresses=[self.addresses[UP], *addresses[UP]]))

    def ask(self, fec=FEC, hop_count=1, end=UP, **fields):
        self.say(end, LDP_LabelRequest(fec=fec, hop_count=hop_count, **fields))
        self.asked = self.last_id[end]
        return self

    def give(self, label="1/40", fec=FEC, hop_count=3, end=DOWN, **fields):
        fields = {"request_id": getattr(self, "asked", None)} | fields
        return self.say(end, LDP_LabelMapping(fec=fec, label=label, hop_count=hop_count, **fields))

    def bound(self, **fields):
        return self.open().ask().give(**fields)

    def idle(self, seconds=20):
        """Both ends show that they are alive, and have heard all."""
        self.network.wait(seconds)
        return self.say(UP, LDP_KeepAlive()).say(DOWN, LDP_KeepAlive())
