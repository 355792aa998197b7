"""Our LSR with something between it and its links, which changes what it says and what it hears.

A fault is a list of hooks. `edit` is a dict of fields, None to lose the thing, or a function that gives what takes its
place. `when` holds the fields that the thing must have, each a value or a test.
"""

from scapy.layers.l2 import Ether
from scapy.packet import Packet

from scapy_atmmpls.all import AAL5, LDP_PDU, MPLS, ATMCell, IW_Label, LDP_Message, aal5_reassemble
from scapy_atmmpls.engine import events
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.layers.pseudowire import frame_class
from scapy_atmmpls.shell.crafting import runs
from scapy_atmmpls.shell.peer.messages import matcher
from scapy_atmmpls.wire import atm, mpls
from scapy_atmmpls.wire.ldp import pdu

memory = {}  # for the faults that need one; it starts empty, and has the LSR under "lsr"


class Broken(Machine):
    def __init__(self, fault, config, chance):
        super().__init__(config, chance)
        memory.clear()
        memory["lsr"] = self
        self._fault = fault
        self._sound, self.node.handle = self.node.handle, self._handle

    def _handle(self, event, now):
        actions = [action for each in self._through("in", [event]) for action in self._sound(each, now)]
        return self._through("out", actions + memory.pop("extra", []))

    def _through(self, way, things):
        for hook_way, kind, hook in self._fault:
            if hook_way == way:
                things = [new for old in things for new in (hook(old) if isinstance(old, kind) else [old])]
        return things


def _edited(thing, edit, layer=None):
    if isinstance(edit, dict):
        for name, value in edit.items():
            target = thing if layer is None else thing[layer]
            setattr(target, name, value(getattr(target, name)) if callable(value) else value)
        return [thing]
    new = edit(thing) if edit else None
    return [] if new is None else new if isinstance(new, list) else [new]


def _on_messages(kind, edit, when):
    wanted = matcher(kind, when)

    def hook(action):
        data, out = action.data, b""
        while data:
            whole = LDP_PDU(data[: pdu.size(data)])
            data = data[len(whole.original) :]
            for old in whole.messages:
                for new in _edited(old, edit) if wanted(old) else [old]:
                    out += pdu.encode(pdu.sender(whole.original), [bytes(new)])
        return [action._replace(data=out)]

    return hook


def says(kind, edit, **when):
    """Messages of the LDP session, on their way out."""
    return [("out", events.Write, _on_messages(kind, edit, when))]


def hears(kind, edit, **when):
    return [("in", events.Read, _on_messages(kind, edit, when))]


def reads(change):
    """The bytes of the session, which need not be well formed."""
    return [("in", events.Read, lambda read: [read._replace(data=change(read.data))])]


def on(way, kind, hook):
    return [(way, kind, hook)]


def _is_ethernet(port):
    return port not in memory["lsr"].node.fabric.ports


def _ethernet(frame):
    interworking = memory["lsr"].node.config.interworking
    if not (interworking and frame[12:14] == b"\x88\x47"):
        return Ether(frame)
    stack, payload = mpls.decode(frame[14:])
    packet = Ether(frame[:14]) / MPLS(label=stack[0].label, s=0) / IW_Label(label=stack[1].label, ttl=stack[1].ttl)
    return packet / frame_class(interworking.connections[0].format, payload)(payload)


def _rebuilt(packet):
    """With the lengths and checksums that suit its edits."""
    for layer in packet.iterpayloads():
        for name in {"IP": ("len", "chksum"), "UDP": ("len", "chksum")}.get(layer.name, ()):
            delattr(layer, name)
    return b"".join(runs(packet)) if isinstance(packet, AAL5) else bytes(packet)


def _on_packets(layer, edit, test):
    def hook(action):
        packets = [_ethernet(action.data)] if _is_ethernet(action.port) else aal5_reassemble(action.data)
        hit = [layer in packet and test(packet) for packet in packets]
        if not any(hit):
            return [action]
        pairs = zip(packets, hit, strict=True)
        edited = [new for old, is_hit in pairs for new in (_edited(old, edit, layer) if is_hit else [old])]
        return [action._replace(data=_rebuilt(packet)) for packet in edited]

    return hook


def sends(layer, edit, test=lambda packet: True):
    """AAL5 frames and Ethernet frames that have this layer, on their way out. A dict edits that layer."""
    return [("out", events.Transmit, _on_packets(layer, edit, test))]


def receives(layer, edit, test=lambda packet: True):
    return [("in", events.Received, _on_packets(layer, edit, test))]


def _on_cells(edit, test):
    def hook(action):
        if _is_ethernet(action.port) or atm.decode_header(action.data).vc.vci == 32:
            return [action]
        cells = [ATMCell(cell) for cell in atm.split_cells(action.data)]
        edited = [new for old in cells for new in (_edited(old, edit) if test(old) else [old])]
        return [action._replace(data=b"".join(map(bytes, edited)))] if edited else []

    return hook


def sends_cells(edit, test=lambda cell: True):
    """Those that are not of the control VC."""
    return [("out", events.Transmit, _on_cells(edit, test))]


def receives_cells(edit, test=lambda cell: True):
    return [("in", events.Received, _on_cells(edit, test))]


def after(count, test=lambda thing: True):
    """A test that holds once `test` has held `count` times."""

    def counting(thing):
        memory[counting] = memory.get(counting, 0) + bool(test(thing))
        return test(thing) and memory[counting] > count

    return counting


def first(key):
    """Gives the first value that it was ever given."""
    return lambda value: memory.setdefault(key, value)


def without(layer):
    """Takes a TLV out of an LDP message, or an object out of the RSVP message in a frame."""

    def edit(thing: Packet):
        holder, name = (thing, "tlvs") if isinstance(thing, LDP_Message) else (thing[layer].parent, "objects")
        setattr(holder, name, [each for each in getattr(holder, name) if not isinstance(each, layer)])
        return thing

    return edit
