"""The payloads of cells that carry no user data: OAM (ITU-T I.610), resource management (I.371) and idle (I.432.1)."""

from typing import Any

from scapy.fields import AnyField
from scapy.packet import Packet

from scapy_atmmpls.layers.base import _Layer
from scapy_atmmpls.layers.fields import Hex, Number, Octets, TypeCode
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE
from scapy_atmmpls.wire.oam import ANY_LOCATION, BODY_SIZE, FUNCTION_NAMES, UNUSED, Function, crc10

_FUNCTION = TypeCode("function", 0, 8, FUNCTION_NAMES)
_CHECK = [Number("reserved", 0, 6), Hex("crc", None, 10)]
_MAX_RATE_EXPONENT = 31


class _Checked(_Layer):
    """A cell payload that ends in a CRC-10."""

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        self.found("crc", crc10(s))
        return rest

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        reserved = int.from_bytes(pkt[BODY_SIZE:]) >> 10
        return pkt[:BODY_SIZE] + (reserved << 10 | self.given_or("crc", crc10(pkt))).to_bytes(2) + pay

    def story(self) -> str:
        if self.is_given("crc") and self.crc != (right := crc10(bytes(self))):
            return f"{self.contents()} [CRC-10 is {self.text('crc')}, should be {right:#05x}]"
        return self.contents()

    def contents(self) -> str:
        return str(self.name)


class ATM_OAM(_Checked):
    """Any OAM cell. `function` holds the OAM type and the function type, four bits each."""

    name = "OAM"
    fields_desc = [_FUNCTION, Octets("data", UNUSED * 45), *_CHECK]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return _FUNCTIONS.get(_pkt[0], cls) if _pkt else cls

    def contents(self) -> str:
        return f"OAM {self.text('function')}"


_DEFECT: list[AnyField] = [
    _FUNCTION,
    Hex("defect_type", UNUSED[0], 8),
    Octets("location", UNUSED * 16),
    Octets("unused", UNUSED * 28),
]


class OAM_AIS(ATM_OAM):
    name = "OAM AIS"
    fields_desc = [*_DEFECT, *_CHECK]
    function = Function.AIS.value


class OAM_RDI(ATM_OAM):
    name = "OAM RDI"
    fields_desc = [*_DEFECT, *_CHECK]
    function = Function.RDI.value


class OAM_Continuity(ATM_OAM):
    name = "OAM Continuity Check"
    fields_desc = [_FUNCTION, Octets("unused", UNUSED * 45), *_CHECK]
    function = Function.CONTINUITY.value


class OAM_Loopback(ATM_OAM):
    name = "OAM Loopback"
    fields_desc = [
        _FUNCTION,
        Number("spare", 0, 7),
        Number("indication", 1, 1, {0: "reply", 1: "request"}),
        Number("tag", 0, 32),
        Octets("location", ANY_LOCATION),
        Octets("source", ANY_LOCATION),
        Octets("unused", UNUSED * 8),
        *_CHECK,
    ]
    function = Function.LOOPBACK.value

    def answers(self, other: Packet) -> int:
        return isinstance(other, OAM_Loopback) and (other.indication, self.indication, other.tag) == (1, 0, self.tag)

    def contents(self) -> str:
        return f"OAM Loopback {self.text('indication')} tag={self.text('tag')}"


_FUNCTIONS: dict[int, type[Packet]] = {
    Function.AIS: OAM_AIS,
    Function.RDI: OAM_RDI,
    Function.CONTINUITY: OAM_Continuity,
    Function.LOOPBACK: OAM_Loopback,
}


class Rate(Hex):
    """A cell rate in ABR's floating point: reserved:1 nonzero:1 exponent:5 mantissa:9."""

    def digits(self, value: int) -> str:
        rate = (value >> 14 & 1) * 2 ** (value >> 9 & _MAX_RATE_EXPONENT) * (1 + (value & 511) / 512)
        return f"{super().digits(value)} ({rate:.0f} cells/s)"


class ATM_RM(_Checked):
    name = "RM"
    fields_desc = [
        Number("protocol", 1, 8, {1: "ABR"}),
        Number("backward", 0, 1),
        Number("becn", 0, 1),
        Number("congestion", 0, 1),
        Number("no_increase", 0, 1),
        Number("request_ack", 0, 1),
        Number("spare", 0, 3),
        Rate("er", 0, 16),
        Rate("ccr", 0, 16),
        Rate("mcr", 0, 16),
        Number("queue_length", 0, 32),
        Number("sequence", 0, 32),
        Octets("unused", UNUSED * 30),
        *_CHECK,
    ]

    def answers(self, other: Packet) -> int:
        return isinstance(other, ATM_RM) and (other.backward, self.backward, other.sequence) == (0, 1, self.sequence)

    def contents(self) -> str:
        return f"RM {'backward' if self.backward else 'forward'} er={self.text('er')}"


class ATM_Idle(_Layer):
    name = "Idle"
    fields_desc = [Octets("fill", UNUSED * PAYLOAD_SIZE)]
