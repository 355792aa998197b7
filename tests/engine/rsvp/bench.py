"""One node between two neighbours that the test plays, a message at a time."""

from dataclasses import replace

from scapy_atmmpls.engine import events, status
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.lab.topology.loading import load
from scapy_atmmpls.lab.topology.routing import Routing
from scapy_atmmpls.wire import aal5, ip
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Node as Step
from tests.networks import LLC_IPV4, circuit_of

HEAD, DUT, TAIL = "192.0.2.1", "192.0.2.2", "192.0.2.3"
UP, OUR_UP, OUR_DOWN, DOWN = "10.9.1.1", "10.9.1.2", "10.9.2.1", "10.9.2.2"
PORTS = {UP: "atm0", DOWN: "atm1"}
PATH, RESV, PATH_ERR, RESV_ERR, PATH_TEAR, RESV_TEAR, RESV_CONF, HELLO = *range(1, 8), 20  # RFC 2205 §3.1.1
FF, WF, SE = v.Style(0b01010), v.Style(0b10001), v.Style(0b10010)  # RFC 2205 §A.7
SESSION = v.TunnelSession(TAIL, 7, HEAD)
TO_DUT = v.TunnelSession(DUT, 7, HEAD)
SENDER = v.Sender(HEAD, 1)


def route(*addresses):
    return v.ExplicitRoute(tuple(Step(each) if isinstance(each, str) else each for each in addresses))


def asking(*limits):
    return v.LabelRequest(atm=LabelRange(*limits))


def megabits(rate):
    return v.TokenBucket(rate * 125_000)


def _message(code, objects, changes):
    return v.Message(code, tuple(item for item in (objects | changes).values() if item is not None))


def path(code=PATH, **changes):
    objects = {
        "session": SESSION,
        "hop": v.Hop(UP, 99),
        "times": v.TimeValues(30_000),
        "route": route(OUR_UP, DOWN),
        "request": asking(1, 1, 100, 199),
        "attribute": None,
        "sender": v.SenderTemplate(SENDER),
        "tspec": v.SenderTSpec(),
    }
    return _message(code, objects, changes)


def resv(code=RESV, **changes):
    objects = {
        "session": SESSION,
        "hop": v.Hop(DOWN),
        "times": v.TimeValues(30_000),
        "style": FF,
        "flowspec": v.FlowSpec(),
        "filter": v.FilterSpec(SENDER),
        "label": v.Label(1 << 16 | 500),
        "count": v.HopCount(3),
    }
    return _message(code, objects, changes)


class Bench:
    def __init__(self, kind="atm-lsr", up=(), down=(), tunnels=(), **settings):
        nodes = {"a": (HEAD, "edge"), "dut": (DUT, kind), "b": (TAIL, "edge")}
        nodes = {name: {"router-id": address, "kind": kind} for name, (address, kind) in nodes.items()}
        nodes["c1"] = "atm-switch"  # for a link that goes through it
        links = [
            {"endpoints": ["a", "dut:atm0"], "type": "lc-atm", "subnet": "10.9.1.0/30", **dict(up)},
            {"endpoints": ["dut:atm1", "b"], "type": "lc-atm", "subnet": "10.9.2.0/30", **dict(down)},
        ]
        plan = load(
            {"defaults": {"hello-interval": "1h", **settings}, "nodes": nodes, "links": links, "tunnels": [*tunnels]}
        )
        self.node, self.now, self.names = Node(plan.nodes["dut"]), 0.0, plan.names()
        self.control = {each.port: each.atm.control_vc for each in self.node.config.interfaces if each.atm}
        self.tell(events.RoutesChanged(Routing(plan).tables()["dut"]))
        self.first = self.tell(events.Started())

    def tell(self, event):
        """The RSVP messages that it sends, each with the port. `packets` has their IP packets, and `other` all else."""
        self.packets, self.other, sent = [], [], []
        for action in self.node.handle(event, self.now):
            cells = action.data if isinstance(action, events.Transmit) else b""
            pdu = b"".join(cells[at + 5 : at + 53] for at in range(0, len(cells), 53))
            if pdu.startswith(LLC_IPV4) and pdu[17] == ip.RSVP:
                assert circuit_of(cells) == str(self.control[action.port])
                self.packets.append(ip.Datagram.decode(pdu[8:]))
                sent.append(
                    (action.port, codec.decode(self.packets[-1].payload, self.node.config.options.hop_count_class))
                )
            else:
                self.other.append(action)
        return sent

    def send(self, source, message, ttl=255):
        return self.tell(self._arrival(source, message if isinstance(message, bytes) else codec.encode(message), ttl))

    def deliver(self, source, data):
        """Without reading what comes back."""
        self.node.handle(self._arrival(source, data, 255), self.now)

    def _arrival(self, source, data, ttl):
        addressed = (HEAD, TAIL, ip.ROUTER_ALERT) if data[1] in (PATH, PATH_TEAR) else (source, DUT, b"")
        packet = ip.Datagram(*addressed[:2], ip.RSVP, data, ttl, options=addressed[2]).encode()
        return events.Received(PORTS[source], aal5.segment(LLC_IPV4 + packet, self.control[PORTS[source]]))

    def one(self, source, message, port, code):
        """The single message that answers or follows one."""
        sent = self.send(source, message)
        assert [(at, each.code) for at, each in sent] == [(port, code)]
        return sent[0][1]

    def establish(self, **changes):
        self.one(UP, path(**changes), "atm1", PATH)
        return self.one(DOWN, resv(), "atm0", RESV)

    def wait(self, seconds):
        """What it sends meanwhile, with the time of each."""
        end, sent = self.now + seconds, []
        while (due := self.node.deadline) is not None and due <= end:
            self.now = max(self.now, due)
            sent += [(self.now, *each) for each in self.tell(events.Woken())]
        self.now = end
        return sent

    def show(self, what):
        return status.TABLES[what](self.node, self.names)

    @property
    def state(self):
        """All that an LSP could leave behind."""
        labels = sum(map(len, (self.node.platform_labels, *self.node.atm_labels.values())))
        circuits = [at for at, _ in self.node.fabric.treatments() if at.vpi]
        return self.show("reservations"), labels, circuits


NOTHING = [], 0, []


def error_of(message):
    error = message.find(v.ErrorSpec)
    return error.code, error.value


def with_objects(message, *more):
    return replace(message, objects=message.objects + more)
