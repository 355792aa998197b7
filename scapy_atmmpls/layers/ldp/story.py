"""A message in one line, such as ``Label Mapping 198.51.100.0/24 -> 1/40 hops=3``."""

from collections.abc import Callable
from typing import Any

from scapy.packet import Packet

from scapy_atmmpls.layers.ldp import common_tlvs as common
from scapy_atmmpls.layers.ldp import extension_tlvs as extension
from scapy_atmmpls.layers.ldp import session_tlvs as session
from scapy_atmmpls.wire.ldp.codes import message_name, status_name

MAX_LISTED = 8


def listed(words: list[str], separator: str = ",") -> str:
    more = [f"+{len(words) - MAX_LISTED} more"] if len(words) > MAX_LISTED else []
    return separator.join(words[:MAX_LISTED] + more)


def _flags(tlv: Packet, *names: str) -> list[str]:
    return [name.replace("_", "-") for name in names if tlv.getfieldval(name) == 1]


def _session(tlv: Any) -> str:
    mode = "on-demand" if tlv.on_demand == 1 else "unsolicited"
    receiver = f"to {tlv.receiver_lsr_id}:{tlv.receiver_label_space}"
    return " ".join([receiver, mode, *_flags(tlv, "loop_detection"), f"keepalive={tlv.keepalive}"])


def _atm_session(tlv: Any) -> str:
    ranges = listed([component.summary() for component in tlv.ranges])
    return " ".join([f"labels={ranges}", f"({tlv.text('merge')})", *_flags(tlv, "unidirectional")])


def _status(tlv: Any) -> str:
    about = [f"about={tlv.message_id}"] if tlv.message_id else []
    return " ".join([status_name(int(tlv.code)), *_flags(tlv, "fatal"), *about])


_PHRASES: dict[type[Packet], Callable[[Any], str]] = {
    common.LDP_FEC: lambda tlv: listed([element.summary() for element in tlv.elements]),
    common.LDP_GenericLabel: lambda tlv: f"-> {tlv.label}",
    common.LDP_ATMLabel: lambda tlv: f"-> {tlv.vc}",
    common.LDP_FrameRelayLabel: lambda tlv: f"-> dlci-{tlv.dlci}",
    common.LDP_AddressList: lambda tlv: listed(list(map(str, tlv.addresses))),
    common.LDP_HopCount: lambda tlv: f"hops={tlv.hop_count or 'unknown'}",
    common.LDP_PathVector: lambda tlv: f"path={listed(list(map(str, tlv.path_vector)))}",
    common.LDP_RequestId: lambda tlv: f"request={tlv.request_id}",
    common.LDP_Status: _status,
    session.LDP_CommonHello: lambda tlv: " ".join([*_flags(tlv, "targeted"), f"hold={tlv.hold_time}"]),
    session.LDP_IPv4TransportAddress: lambda tlv: f"transport={tlv.address}",
    session.LDP_IPv6TransportAddress: lambda tlv: f"transport={tlv.address}",
    session.LDP_CommonSession: _session,
    session.LDP_ATMSession: _atm_session,
    extension.LDP_PWStatus: lambda tlv: f"pw-status={int(tlv.pw_status):#x}",
    extension.LDP_VCID: lambda tlv: f"vcid={tlv.vcid}",
    extension.LDP_VPID: lambda tlv: f"vpid={tlv.vpid}",
    extension.LDP_VCIDMessageId: lambda tlv: f"proposal={tlv.proposal_id}",
}


def message_story(message: Packet) -> str:
    phrases = [phrase(tlv) for tlv in message.tlvs if (phrase := _PHRASES.get(type(tlv)))]
    return " ".join(filter(None, [message_name(message.type), *phrases]))
