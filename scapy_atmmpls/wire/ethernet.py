"""Ethernet II, the types that we carry in it, and RFC 2684's LLC/SNAP header, which names the same types."""

HEADER_SIZE = 14
BROADCAST = b"\xff" * 6

IPV4 = 0x0800
ARP = 0x0806
IPV6 = 0x86DD
MPLS = 0x8847
MPLS_MULTICAST = 0x8848
CELLS = 0x88B5  # IEEE 802's first experimental type; ours holds whole 53-byte cells

LLC_SNAP = bytes.fromhex("aaaa03")
SNAP_ROUTED = LLC_SNAP + bytes(3)  # RFC 2684 §5.1; an Ethernet type follows
SNAP_BRIDGED = LLC_SNAP + bytes.fromhex("0080c2")  # RFC 2684 §5.2; a PID follows
SNAP_SIZE = 8

COMMON_TYPES = {
    number.to_bytes(2)
    for number in (
        *(IPV4, ARP, IPV6, MPLS, MPLS_MULTICAST, CELLS, 0x6002, 0x8035, 0x8100, 0x8809, 0x8863, 0x8864, 0x888E),
        *(0x88A8, 0x88CC, 0x88E5, 0x88E7, 0x88F7, 0x8902, 0x9000, 0x9100, 0x9200),
    )
}
_COMMON_LLC = LLC_SNAP, b"\x42\x42\x03", b"\xfe\xfe\x03"
_VERSIONS = {IPV4.to_bytes(2): 4, IPV6.to_bytes(2): 6}


def is_ethernet(data: bytes) -> bool:
    """Whether bytes that nothing vouches for look like a frame: a common type that what follows bears out, or LLC."""
    if len(data) <= HEADER_SIZE or SNAP_ROUTED in data[:12]:
        return False  # an ATM pseudowire's LLC/SNAP header may put a type just where a frame has its own
    ethertype = data[12:14]
    if ethertype in _VERSIONS:
        return data[14] >> 4 == _VERSIONS[ethertype]
    return ethertype in COMMON_TYPES or data.startswith(_COMMON_LLC, HEADER_SIZE)


def snap(ethertype: int) -> bytes:
    return SNAP_ROUTED + ethertype.to_bytes(2)


def encode(dst: bytes, src: bytes, ethertype: int, payload: bytes) -> bytes:
    return dst + src + ethertype.to_bytes(2) + payload


def cell_frame(cells: bytes, direction: int = 0) -> bytes:
    """Cells in an Ethernet frame, for when there is no interface to take a source address from."""
    return encode(BROADCAST, bytes((2, 0, 0, 0, 0, direction + 1)), CELLS, cells)
