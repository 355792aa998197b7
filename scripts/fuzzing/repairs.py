"""Checksums put right, so that a changed packet is not dropped at the door."""

from scapy_atmmpls.wire import aal5, atm, ethernet, ip, oam

_CHECKSUM_AT = {ip.ICMP: 2, ip.RSVP: 2, ip.UDP: 6, ip.TCP: 16}


def packet(data: bytes) -> bytes:
    """An IPv4 packet's length and checksums. Anything else is left alone."""
    size = (data[0] & 15) * 4 if ip.is_ip(data) and not ip.is_ipv6(data) else None
    if size is None or size > len(data):
        return data
    header, payload = ip.with_checksum(data[:2] + len(data).to_bytes(2) + data[4:size], 10), data[size:]
    at = _CHECKSUM_AT.get(header[9])
    if at is None or len(payload) < at + 2:
        return header + payload
    pseudo = header[12:20] + bytes((0, header[9])) + len(payload).to_bytes(2) if header[9] in (ip.TCP, ip.UDP) else b""
    return header + ip.with_checksum(payload, at, pseudo)


def labelled(data: bytes) -> bytes:
    bottom = next((at + 2 for at in range(2, len(data), 4) if data[at] & 1), len(data))
    return data[:bottom] + packet(data[bottom:])


def frame(data: bytes) -> bytes:
    repair = {ethernet.IPV4: packet, ethernet.MPLS: labelled}.get(int.from_bytes(data[12:14]), bytes)
    return data[:14] + repair(data[14:])


def cells(data: bytes) -> bytes:
    """Four bytes of cell header and then, as its PTI says, an OAM cell's payload or a packet's, made into cells.

    A packet whose header does not say that it ends is left without its last cell.
    """
    header, sdu = atm.with_hec(data[:4].ljust(4, b"\0")), data[4:]
    if header[3] & 8:
        payload = sdu.ljust(atm.PAYLOAD_SIZE, b"\x6a")
        return header + oam.encode(payload[0], payload[1:46])
    if sdu.startswith(ethernet.SNAP_ROUTED):
        sdu = sdu[: ethernet.SNAP_SIZE] + packet(sdu[ethernet.SNAP_SIZE :])
    elif sdu.startswith(b"\0\0") and len(sdu) > 24 and sdu[2] & 1:
        sdu = labelled(sdu)
    run = aal5.segment(sdu if not ip.is_ip(sdu) else packet(sdu), atm.decode_header(header).vc, header[3] & 1)
    return run if header[3] & 2 else run[: -atm.CELL_SIZE] or header + bytes(atm.PAYLOAD_SIZE)


def uncells(run: bytes) -> list[bytes]:
    """What `cells` would make this run from, as far as it holds whole packets and lone cells."""
    found, pdu = [], b""
    for cell in atm.split_cells(run[: len(run) - len(run) % atm.CELL_SIZE]):
        if cell[3] & 8:
            found.append(cell[:4] + cell[atm.HEADER_SIZE :])
            continue
        pdu += cell[atm.HEADER_SIZE :]
        if cell[3] & 2:
            found.append(cell[:4] + pdu[: aal5.trailer(pdu).length])
            pdu = b""
    return found
