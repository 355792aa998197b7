"""What a capture file or a live link gives: records, each of a link type."""

from typing import NamedTuple

from scapy_atmmpls.wire.linktypes import LinkType as LinkType

MAX_RECORD = 1 << 24  # bytes in one record of a file; capture tools stop at 262,144


LINK_TYPES = frozenset(LinkType)


class Record(NamedTuple):
    number: int  # from 1, as Wireshark counts frames
    time: float  # seconds since 1970
    linktype: int
    data: bytes
    missing: int = 0  # bytes that the snap length cut off
    interface: int = 0  # in a pcapng file, counted across its sections
