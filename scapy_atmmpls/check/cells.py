"""Damaged cells and AAL5 packets, and telling an interleaving merge from plain loss."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from scapy_atmmpls.capture.items import Content, Fault, Item, Known
from scapy_atmmpls.check.docket import MAX_FRAMES, Docket, Doubt
from scapy_atmmpls.check.findings import Verdict
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE
from scapy_atmmpls.wire.bounds import remember

MAX_MIXTURES = 256
MAX_CIRCUITS = 4096
HABIT = 3  # wrong CRCs on one circuit
LONGEST_PAUSE = 1.0  # seconds between the ends of two packets that were mixed together

_LOSSES = (Fault.SNAPPED, Fault.TCP_GAP)
_GENERATOR = 0x104C11DB7
# Where ICMP, UDP and TCP have theirs, bare or after a shim or LLC/SNAP: two packets' starts may differ in that alone.
_CHECKSUMS = {before + 20 + at for before in (0, 4, 8) for at in (2, 3, 6, 7, 16, 17)}


def declared_cells(pdu: bytes) -> int:
    """How many cells the trailer says that the packet had."""
    return -(-(int.from_bytes(pdu[-6:-4]) + aal5.TRAILER_SIZE) // PAYLOAD_SIZE)


def is_sound(pdu: bytes) -> bool:
    return declared_cells(pdu) * PAYLOAD_SIZE == len(pdu) and aal5.crc32(pdu[:-4]) == pdu[-4:]


def _is_miscomputed(pdu: bytes) -> bool:
    """Whether the CRC was left unfilled, not complemented, or sent backwards, as no other packet's would be."""
    right = aal5.crc32(pdu[:-4])
    return pdu[-4:] in (bytes(4), b"\xff" * 4, bytes(byte ^ 0xFF for byte in right), right[::-1])


def _has_one_wrong_byte(pdu: bytes) -> bool:
    """Whether the line, and not a loss, did the damage. Dividing the syndrome by x walks it back to the error."""
    syndrome = int.from_bytes(aal5.crc32(pdu[:-4])) ^ int.from_bytes(pdu[-4:])
    for at in reversed(range(len(pdu))):
        if syndrome < 0x100:
            return at not in _CHECKSUMS
        for _ in range(8):
            syndrome = (syndrome ^ _GENERATOR if syndrome & 1 else syndrome) >> 1
    return False


@dataclass(slots=True)
class _Mixture:
    """Damaged packets in a row, of which the first had cells to spare.

    Interleaving moves cells from one packet to another, so the sum comes right in the end. Loss only takes them away.
    """

    name: str
    text: str
    stray: bytes  # the cells before a sound packet, if that is what the first one was
    surplus: int = 0
    time: float = 0.0
    frames: list[int] = field(default_factory=list)


class Cells:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket
        self._splices: dict[Hashable, tuple[int, Doubt]] = {}
        self._mixtures: dict[Hashable, _Mixture] = {}

    def judge(self, item: Item) -> None:
        """Take an item that has problems."""
        is_aal5 = not (item.carries is Content.RAW and item.known is Known.CONFIGURED)
        for fault, text, _ in item.problems:
            if fault in _LOSSES:
                self._docket.saw_loss()
            elif fault is Fault.HEC:
                self._docket.add(Rule.CELL_HEC, item, item.link, f"A cell's {text}; check the sender and the line")
            elif fault is Fault.CRC10:
                self._docket.add(Rule.CELL_CRC10, item, _circuit(item), f"On {_name(item)}, a cell's {text}")
            elif fault is Fault.AAL5_DYNAMIPS_CRC:
                self._docket.add(Rule.AAL5_CRC, item, (item.link, item.direction), f"On {_name(item)}, the {text}")
            elif fault in (Fault.AAL5_CRC, Fault.AAL5_LENGTH) and is_aal5:
                self._damaged(item, fault, f"On {_name(item)}, the {text}")

    def close(self) -> None:
        for circuit in list(self._mixtures):
            self._give_up(circuit)

    def _damaged(self, item: Item, fault: Fault, text: str) -> None:
        docket, circuit, pdu = self._docket, _circuit(item), item.pdu
        if pdu and aal5.crc32(pdu[:-4]) == pdu[-4:]:
            docket.add(Rule.AAL5_LENGTH, item, circuit, f"{text}; its CRC is right, so it was sent that way")
            return
        surplus = item.cells - declared_cells(pdu) if pdu else -1
        if circuit in self._mixtures and item.time - self._mixtures[circuit].time > LONGEST_PAUSE:
            self._give_up(circuit)
        # With no direction, the two ends' cells seem to share a circuit. A tap may also record each cell twice.
        may_be_mixed = item.direction is not None and pdu[:PAYLOAD_SIZE] not in pdu[PAYLOAD_SIZE:]
        if circuit in self._mixtures or (surplus > 0 and may_be_mixed):
            self._mix(item, circuit, surplus, text)
        elif fault is Fault.AAL5_LENGTH:
            self._lost(item.frame, circuit, text)
        elif not item.earlier or _is_miscomputed(pdu):
            docket.add(Rule.AAL5_CRC, item, circuit, f"{text}; check the sender and the line")
        elif _has_one_wrong_byte(pdu):
            docket.add(Rule.AAL5_CRC, item, circuit, f"{text}, as one byte is damaged; check the line", docket.losses)
        else:
            self._splice(item, circuit, text)

    def _splice(self, item: Item, circuit: Hashable, text: str) -> None:
        """Lost records can join one packet's start to another's end. They do not keep doing so at the right length."""
        count, doubt = self._splices.get(circuit) or (0, Doubt("lost cells may have made it out of two packets"))
        remember(self._splices, circuit, (count + 1, doubt), MAX_CIRCUITS)
        if count + 1 >= HABIT and item.direction is not None:
            doubt.doubt = ""
        self._docket.add(Rule.AAL5_CRC, item, circuit, text, doubt, self._docket.losses)

    def _mix(self, item: Item, circuit: Hashable, surplus: int, text: str) -> None:
        mixture = self._mixtures.get(circuit)
        if mixture is None:
            if len(self._mixtures) >= MAX_MIXTURES:
                self._give_up(next(iter(self._mixtures)))
            head, tail = item.pdu[: surplus * PAYLOAD_SIZE], item.pdu[surplus * PAYLOAD_SIZE :]
            mixture = self._mixtures[circuit] = _Mixture(_name(item), text, head if is_sound(tail) else b"")
        mixture.surplus += surplus
        mixture.time = item.time
        if len(mixture.frames) < MAX_FRAMES:
            mixture.frames.append(item.frame)
        if mixture.surplus > 0:
            return
        # One packet's lost end and another's lost start add up too, but those halves do not make a packet.
        if mixture.surplus or (mixture.stray and len(mixture.frames) == 2 and not is_sound(mixture.stray + item.pdu)):
            self._give_up(circuit)
            return
        del self._mixtures[circuit]
        text = (
            f"On {mixture.name}, the cells of {len(mixture.frames)} packets are mixed together, and all are lost; "
            "a switch that merges must hold each packet until its last cell has come"
        )
        for frame in mixture.frames:
            self._docket.add(Rule.MERGE_INTERLEAVED, frame, circuit, text, self._docket.losses)

    def _give_up(self, circuit: Hashable) -> None:
        mixture = self._mixtures.pop(circuit)
        for frame in mixture.frames:
            self._lost(frame, circuit, mixture.text)

    def _lost(self, frame: int, circuit: Hashable, text: str) -> None:
        self._docket.saw_loss()
        text += "; the link or the capture may have lost cells"
        self._docket.add(Rule.AAL5_LENGTH, frame, circuit, text, at_most=Verdict.INCONCLUSIVE)


def _circuit(item: Item) -> Hashable:
    return item.link, item.direction, item.circuit, item.pw and item.pw.label


def _name(item: Item) -> str:
    return f"pseudowire label {item.pw.label}" if item.pw and not item.vc else str(item.vc)
