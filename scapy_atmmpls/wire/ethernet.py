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


def snap(ethertype: int) -> bytes:
    return SNAP_ROUTED + ethertype.to_bytes(2)


def encode(dst: bytes, src: bytes, ethertype: int, payload: bytes) -> bytes:
    return dst + src + ethertype.to_bytes(2) + payload


def cell_frame(cells: bytes, direction: int = 0) -> bytes:
    """Cells in an Ethernet frame, for when there is no interface to take a source address from."""
    return encode(BROADCAST, bytes((2, 0, 0, 0, 0, direction + 1)), CELLS, cells)
