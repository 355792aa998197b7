"""From what a user crafts, be it a packet, a list of them or the text of an expression, to runs of cells."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import DestMACField, Neighbor
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import AAL5
from scapy_atmmpls.layers.atm import ATMCell, cells_in
from scapy_atmmpls.layers.fields import circuit
from scapy_atmmpls.wire import aal5, atm, ethernet
from scapy_atmmpls.wire.atm import CELL_SIZE, CONTROL_VC, PAYLOAD_SIZE, VC

Crafted = Packet | bytes | Iterable[Packet | bytes]

_EXAMPLE = """'IP(src="192.0.2.1", dst="192.0.2.2")/ICMP()'"""
_BROADCAST = ethernet.BROADCAST.hex(":")


class _NoNeighbours(Neighbor):
    def resolve(self, l2inst: Packet, l3inst: Packet) -> str:
        return _BROADCAST


def evaluate(expression: str, names: dict[str, Any]) -> Crafted:
    """The value of a Scapy expression. It is Python, and runs with the caller's rights."""
    neighbours, conf.neighbor = conf.neighbor, _NoNeighbours()  # it may build packets itself, as aal5_segment does
    try:
        value = eval(expression.strip(), names)
        return list(value) if isinstance(value, Iterator) else value
    except AtmMplsError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
        raise AtmMplsError(f"cannot evaluate {expression!r} ({cause}); write it like {_EXAMPLE}") from None
    finally:
        conf.neighbor = neighbours


def is_random(value: Any) -> bool:
    """Whether it builds differently each time, as what `fuzz` returns does."""
    if isinstance(value, Packet):
        return any(
            is_random([*layer.fields.values(), *layer.default_fields.values()]) for layer in value.iterpayloads()
        )
    return any(map(is_random, value)) if isinstance(value, list | tuple) else isinstance(value, VolatileValue)


def runs(crafted: Crafted, vc: VC | None = None, llc: bool = False) -> Iterator[bytes]:
    """A run of cells for each packet.

    On a circuit, a packet's bytes are the AAL5 payload, and an `AAL5` frame is cut up as it stands. Bare IP is given
    its LLC/SNAP header on the control circuit, or with `llc`. Without a circuit, each packet must name its own.
    """
    with building("packet"):
        if vc is not None:
            for packet in _each(crafted):
                yield _on_circuit(packet, vc, llc or vc == CONTROL_VC)
        elif isinstance(crafted, list) and crafted and all(isinstance(packet, ATMCell) for packet in crafted):
            yield b"".join(map(_cells, _each(crafted)))
        else:
            yield from map(_cells, _each(crafted))


@contextmanager
def building(what: str) -> Iterator[None]:
    """Scapy finds a value that does not fit its field only when it builds, and then raises what it likes."""
    try:
        yield
    except AtmMplsError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())
        raise AtmMplsError(f"cannot build the {what} ({cause}); give each field a value that fits it") from error


def _each(crafted: Any) -> Iterator[Packet | bytes]:
    if isinstance(crafted, bytes | bytearray):
        yield bytes(crafted)
    elif isinstance(crafted, Packet):
        yield from map(_without_arp, crafted)  # a field that holds several values makes several packets
    elif isinstance(crafted, Iterable) and not isinstance(crafted, str | type):
        for item in crafted:
            yield from _each(item)
    else:
        raise AtmMplsError(f"{crafted!r} is neither a packet nor bytes; write one like {_EXAMPLE}")


def _without_arp(packet: Packet) -> Packet:
    """Scapy would ask the host's own network for an Ethernet destination that is left out."""
    packet = packet.copy()
    for layer in packet.iterpayloads():
        for field in layer.fields_desc:
            if isinstance(field, DestMACField) and layer.getfieldval(field.name) is None:
                layer.setfieldval(field.name, _BROADCAST)
    return packet


def _on_circuit(packet: Packet | bytes, vc: VC, llc: bool) -> bytes:
    data = bytes(packet)
    if isinstance(packet, AAL5):
        if len(data) % PAYLOAD_SIZE:
            raise AtmMplsError(f"an AAL5 PDU of {len(data)} bytes does not fill whole cells; leave out its pad")
        return aal5.to_cells(data, vc)
    if llc and isinstance(packet, IP | IPv6):
        data = ethernet.snap(ethernet.IPV4 if isinstance(packet, IP) else ethernet.IPV6) + data
    if len(data) > aal5.MAX_SDU:
        raise AtmMplsError(f"{len(data)} bytes do not fit one AAL5 PDU; send at most {aal5.MAX_SDU}")
    return aal5.segment(data, vc)


def _cells(packet: Packet | bytes) -> bytes:
    if isinstance(packet, AAL5) and packet.vc is not None:
        return _on_circuit(packet, circuit(packet.vc), llc=False)
    if isinstance(packet, bytes):
        cells, size = [packet], len(packet)
    else:
        cells = [
            bytes(cell) if isinstance(cell, ATMCell) else atm.restore_hec(bytes(cell)) for cell in cells_in(packet)
        ]
        size = CELL_SIZE
    if not cells or not size or size % CELL_SIZE:
        raise AtmMplsError('that is not cells, and names no circuit; give one, as in --vc 1/40 or link.vc("1/40")')
    if any(len(cell) != size for cell in cells):
        raise AtmMplsError(f"a cell holds {PAYLOAD_SIZE} bytes; send anything else on a circuit, which segments it")
    return b"".join(cells)
