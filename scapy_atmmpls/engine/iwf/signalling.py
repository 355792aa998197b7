"""A connection as LDP's PWid FEC describes it (RFC 8077 §6.1, RFC 4717 §14)."""

from scapy_atmmpls.engine.iwf.config import Connection
from scapy_atmmpls.engine.iwf.traffic import SettingError
from scapy_atmmpls.wire import pw
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import PWParameter, PWType
from scapy_atmmpls.wire.ldp.values import PWid


def pw_type(connection: Connection) -> PWType:
    """N:1 has three types: for circuits, for paths, and for whatever a port holds."""
    if connection.format.mode is pw.Mode.N1:
        are_vccs = {isinstance(circuit, VC) for circuit in connection.circuits}
        if len(are_vccs) != 1:
            return PWType.TRANSPARENT_CELL
        return PWType.N_TO_ONE_VCC if True in are_vccs else PWType.N_TO_ONE_VPC
    if connection.format.pw_type is None:
        raise SettingError(f"connection {connection.name}: LDP has no PW type for {connection.format}; give labels")
    return connection.format.pw_type


def fec(connection: Connection) -> PWid:
    """What we advertise with the incoming label. The AAL5 modes give an MTU, and the cell modes a cell count."""
    format, atm_mtu = connection.format, connection.atm_mtu
    code, value = (PWParameter.MTU, atm_mtu) if format.mode.is_aal5 else (PWParameter.MAX_CELLS, format.max_cells or 1)
    return PWid(pw_type(connection), connection.pw_id, format.control_word, parameters=((code, value.to_bytes(2)),))


def mismatch(ours: PWid, theirs: PWid) -> str | None:
    """Why the peer's mapping for the same PW id cannot be used, if it cannot."""
    if theirs.type != ours.type:
        return f"the peer's PW type is {theirs.type:#04x} and ours is {ours.type:#04x}; give both ends one mode"
    if theirs.control_word != ours.control_word:
        return f"only {'the peer has' if theirs.control_word else 'we have'} a control word; give both ends seq"
    mtu, peer_mtu = _parameter(ours, PWParameter.MTU), _parameter(theirs, PWParameter.MTU)
    if mtu and peer_mtu and mtu != peer_mtu:
        return f"the peer's MTU is {peer_mtu} and ours is {mtu}; make them equal"
    return None


def max_cells(theirs: PWid) -> int | None:
    """The most cells that the peer takes in a frame. One that does not say is not known to concatenate at all."""
    if theirs.type in (PWType.AAL5_PDU, PWType.AAL5_SDU):
        return None
    return _parameter(theirs, PWParameter.MAX_CELLS) or 1


def _parameter(of: PWid, code: PWParameter) -> int:
    return int.from_bytes(dict(of.parameters).get(code, b""))
