"""One node on a bench, with neighbours that say what a test tells them to and keep what they hear."""

import itertools

from scapy_atmmpls.engine import events, status
from scapy_atmmpls.engine.forwarding.tables import Route
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.wire import aal5, ethernet, ip
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.codes import MessageType as Type
from scapy_atmmpls.wire.ldp.values import (
    ATMLabel,
    ATMParameters,
    HelloParameters,
    LabelRange,
    LDPId,
    Message,
    SessionParameters,
    Status,
)
from scapy_atmmpls.wire.prefix import Prefix

FEC = Prefix.parse("198.51.100.0/24")  # which is routed to the neighbour `down`
OWN = Prefix.parse("203.0.113.0/24")  # of which a router on the bench is the egress
DUT = "192.0.2.5"


def label(text, v_bits=0):
    return ATMLabel(VC.parse(text), v_bits)


class Bench:
    """The neighbours are `up`, `down` and `side`. They have the higher addresses, unless the node is to be `active`."""

    def __init__(self, kind="atm-lsr", *, ethernet=(), link=None, active=False, connect=True, **settings):
        ids = {"up": "192.0.2.7", "down": "192.0.2.8", "side": "192.0.2.9"}
        nodes = {name: {"kind": "edge", "router-id": address} for name, address in ids.items()}
        nodes["dut"] = {"kind": kind, "router-id": DUT, **{key.replace("_", "-"): v for key, v in settings.items()}}
        nodes["dut"]["networks"] = [] if kind == "atm-lsr" else [str(OWN)]
        nodes |= dict.fromkeys((link or {}).get("through", ()), "atm-switch")
        links = [
            {"endpoints": [name, "dut"] if active else ["dut", name], "type": "ethernet" if frames else "lc-atm"}
            | (link if link and name == "up" else {})
            for name in ids
            for frames in [name in ethernet]
        ]
        plan = load({"nodes": nodes, "links": links})
        self.node, self.now, self.sent, self._names = Node(plan.nodes["dut"]), 0.0, [], plan.names()
        ends = {far.node: (near, far) for subnet in plan.subnets for near, far in [subnet.seen_from("dut")]}
        self.neighbours = [Neighbour(self, ids[name], *(end.interface for end in ends[name])) for name in ids]
        self.up, self.down, self.side = self.neighbours
        self.route(self.down)
        self.tell(events.Started())
        for neighbour in self.neighbours if connect else ():
            neighbour.open()

    def tell(self, event):
        for action in self.node.handle(event, self.now):
            if isinstance(action, events.Transmit):
                self.sent.append((self.now, action))
            elif hasattr(action, "stream"):
                next(each for each in self.neighbours if each.transport == action.stream.remote).hear(action)

    def route(self, neighbour, fecs=(FEC,)):
        routes = [Route(fec, neighbour.facing.name, neighbour.address, True) for fec in fecs] if neighbour else []
        self.tell(events.RoutesChanged((*routes, *(Route(own, fec=True) for own in self.node.config.networks))))

    def wait(self, seconds, hellos=True):
        """Let time pass. The neighbours that have said Hello go on saying it."""
        end = self.now + seconds
        while self.now < end:
            self.now = min(end, self.now + 4, self.node.deadline or end)
            self.tell(events.Woken())
            for neighbour in self.neighbours:
                if hellos and neighbour.last_hello:
                    neighbour.send_udp(neighbour.last_hello)

    def show(self, what):
        return status.TABLES[what](self.node, self._names)

    def cross_connects(self):
        return [(row.in_label, row.out_label) for row in self.show("cross-connects")]

    def labels_in_use(self):
        return sum(map(len, self.node.atm_labels.values()))

    def lsp(self, out="1/50", hop_count=1, **request):
        """Set up an LSP from `up` to `down`, and return the label that `up` was given."""
        self.up.request(**request)
        self.down.map(out, self.down.one(Type.LABEL_REQUEST), hop_count)
        return self.up.take()[-1].label


class Neighbour:
    def __init__(self, bench, lsr_id, facing, interface):
        self.bench, self.facing, self.address = bench, facing, interface.address
        self.id = LDPId(lsr_id, 1 if facing.atm else 0)
        self.dut = LDPId(DUT, facing.atm.label_space if facing.atm else 0)
        self.transport = self.address if facing.atm else lsr_id
        self.stream = self.last_hello = None
        self.closed = False
        self.connections = []  # when the node has tried to connect
        self.written = []
        self._heard = []
        self._ids = itertools.count(101)

    def hear(self, action):
        if isinstance(action, events.Connect):
            self.stream, self.closed = action.stream, False
            self.connections.append(self.bench.now)
        elif isinstance(action, events.Close):
            self.closed = action.stream is self.stream
        else:
            data = action.data
            while data:
                self.written.append(data[: (size := pdu.size(data))])
                self._heard += map(pdu.decode_message, pdu.split(data[:size]))
                data = data[size:]

    def take(self):
        """All that the node has sent since the last look."""
        heard, self._heard = self._heard, []
        return heard

    def codes(self):
        return [message.code for message in self.take()]

    def one(self, code):
        heard = self.take()
        assert [message.code for message in heard] == [code]
        return heard[0]

    def status(self):
        return self.one(Type.NOTIFICATION).status

    def send_udp(self, data):
        udp = ip.UDPDatagram(646, 646, data).encode(self.address, "224.0.0.2")
        packet = ip.Datagram(self.address, "224.0.0.2", ip.UDP, udp, 1).encode()
        if self.facing.atm:
            data = aal5.segment(bytes.fromhex("aaaa030000000800") + packet, self.facing.atm.control_vc)
        else:
            data = ethernet.encode(bytes.fromhex("01005e000002"), bytes.fromhex("020000000099"), ethernet.IPV4, packet)
        self.bench.tell(events.Received(self.facing.port, data))

    def hello(self, hold=15):
        hello = Message(Type.HELLO, 1, hello=HelloParameters(hold), transport_address=self.transport)
        self.last_hello = self.pdu(hello)
        self.send_udp(self.last_hello)

    def connect(self):
        if not self.connections:
            self.stream = events.Stream(self.facing.address if self.facing.atm else DUT, self.transport)
        self.closed = False
        self.bench.tell(events.Connected(self.stream))

    def init(self, ranges=((0, 255, 33, 65535),), unidirectional=False, **session):
        atm = ATMParameters(tuple(LabelRange(*each) for each in ranges), 0, unidirectional) if ranges else None
        session = {"receiver": self.dut, "keepalive": 180, "on_demand": bool(self.facing.atm)} | session
        return self.send(Type.INITIALIZATION, session=SessionParameters(**session), atm=self.facing.atm and atm)

    def open(self, **terms):
        """Bring the session up. What the node sends to that end is returned, and its labels are left to `take`."""
        self.hello()
        self.connect()
        self.init(**terms)
        self.send(Type.KEEPALIVE)
        heard = self.take()
        self._heard = [message for message in heard if message.code >= Type.LABEL_MAPPING]
        return [message for message in heard if message.code < Type.LABEL_MAPPING]

    def hang_up(self):
        self.bench.tell(events.Disconnected(self.stream, "the connection was reset"))

    def pdu(self, message):
        return pdu.encode(self.id, [message if isinstance(message, bytes) else pdu.encode_message(message)])

    def write(self, data):
        self.bench.tell(events.Read(self.stream, data))

    def send(self, code, id=None, **fields):
        message = Message(code, next(self._ids) if id is None else id, **fields)
        self.write(self.pdu(message))
        return message

    def request(self, fec=FEC, hop_count=1, **fields):
        return self.send(Type.LABEL_REQUEST, fecs=(fec,), hop_count=hop_count, **fields)

    def map(self, value, request=None, hop_count=1, fec=FEC, **fields):
        fields |= {"label": _label(value), "request_id": request and request.id, "hop_count": hop_count}
        return self.send(Type.LABEL_MAPPING, fecs=request.fecs if request else (fec,), **fields)

    def refuse(self, request, code):
        self.send(Type.NOTIFICATION, status=Status.of(code, request))

    def abort(self, request):
        return self.send(Type.LABEL_ABORT_REQUEST, fecs=request.fecs, request_id=request.id)

    def release(self, value, fec=FEC):
        self.send(Type.LABEL_RELEASE, fecs=(fec,), label=_label(value))

    def withdraw(self, value, fec=FEC):
        self.send(Type.LABEL_WITHDRAW, fecs=(fec,), label=_label(value))


def _label(value):
    return label(value) if isinstance(value, str) else value
