"""The LDP layers held against the strict codec, against damage, and against real routers' PDUs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import TCP, UDP
from scapy.packet import Raw
from scapy.utils import rdpcap

from scapy_atmmpls.layers import ldp, linktypes  # noqa: F401 (it binds SunATM)
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp import pdu, values
from scapy_atmmpls.wire.ldp.codes import MessageType, StatusCode
from scapy_atmmpls.wire.prefix import Prefix
from tests.support import shared, tshark_fields

SENDER = values.LDPId("192.0.2.1", 1)


def bits(count):
    return st.integers(0, 2**count - 1)


def maybe(strategy):
    return st.none() | strategy


def builds(cls, *arguments, **fields):
    """Hypothesis would fill every field of a named tuple, even those with defaults."""
    return st.builds(lambda *given, **named: cls(*given, **named), *arguments, **fields)


def prefixes(width):
    return st.builds(
        lambda n, size: Prefix(n >> width - size << width - size, size, width), bits(width), st.integers(0, width)
    )


IPV4, IPV6 = (
    st.ip_addresses(v=version).map(lambda a: Prefix(int(a), 0, a.max_prefixlen).address) for version in (4, 6)
)
FECS = prefixes(32) | prefixes(128) | st.sampled_from([values.Wildcard(), values.TypedWildcard(2, b"\0\2")])
MESSAGES = builds(
    values.Message,
    code=st.sampled_from(MessageType),
    id=bits(32),
    fecs=st.lists(FECS, max_size=3).map(tuple),
    label=maybe(bits(20) | builds(values.ATMLabel, st.builds(VC, bits(12), bits(16)))),
    request_id=maybe(bits(32)),
    hop_count=maybe(bits(8)),
    path_vector=st.lists(IPV4, max_size=3).map(tuple),
    status=maybe(st.sampled_from(StatusCode).map(values.Status.of)),
    addresses=maybe((st.lists(IPV4, max_size=2) | st.lists(IPV6, max_size=2)).map(tuple)),
    hello=maybe(builds(values.HelloParameters, bits(16), st.booleans(), st.booleans())),
    transport_address=maybe(IPV4 | IPV6),
    session=maybe(
        builds(
            values.SessionParameters,
            builds(values.LDPId, IPV4, bits(16)),
            bits(16),
            st.booleans(),
            st.booleans(),
            bits(8),
            bits(16),
        )
    ),
    atm=maybe(
        builds(
            values.ATMParameters,
            st.lists(builds(values.LabelRange, bits(12), bits(12), bits(16), bits(16)), max_size=3).map(tuple),
            bits(2),
            st.booleans(),
        )
    ),
    pw_status=maybe(bits(32)),
)


def shorthands(message):
    fecs = list(map(str, message.fecs))
    fields = {
        "fec": fecs[0] if len(fecs) == 1 else fecs or None,
        "label": getattr(message.label, "vc", message.label),
        "path_vector": list(message.path_vector) or None,
        "status": message.status and message.status.code,
        "addresses": None if message.addresses is None else list(message.addresses),
    }
    fields |= {
        name: getattr(message, name) for name in ("id", "request_id", "hop_count", "transport_address", "pw_status")
    }
    if message.hello:
        fields |= {name: getattr(message.hello, name) for name in ("hold_time", "targeted", "request_targeted")}
    if session := message.session:
        fields |= {name: getattr(session, name) for name in session._fields[1:-1]} | {"receiver": str(session.receiver)}
    if atm := message.atm:
        fields |= {"ranges": list(map(str, atm.ranges)), "merge": atm.merge, "unidirectional": atm.unidirectional}
    return fields


@given(MESSAGES)
def test_we_build_what_the_strict_codec_does(message):
    built = bytes(ldp.LDP_Message(type=message.code, **shorthands(message)))
    assert built == pdu.encode_message(message)
    assert pdu.decode_message(built) == message


@given(MESSAGES)
def test_we_read_what_the_strict_codec_builds(message):
    read = ldp.LDP_Message(pdu.encode_message(message))
    assert {name: getattr(read, name) for name in shorthands(message)} == shorthands(message)


RICH = bytes(
    ldp.LDP_LabelMapping(
        fec=[
            ldp.LDP_PWidFEC(parameters=[ldp.LDP_PWMTU(), ldp.LDP_PWVCCV()]),
            ldp.LDP_GeneralizedPWidFEC(identifiers=[ldp.LDP_AttachmentId(value=b"ab")]),
        ]
    )
    / ldp.LDP_VendorTLV()
)


@settings(max_examples=120)
@given(MESSAGES, st.lists(st.tuples(bits(16), bits(4) | bits(8)), max_size=6), st.integers(0, 20))
def test_a_damaged_pdu_comes_back_as_it_was(message, damage, cut):
    data = bytearray(pdu.encode(SENDER, [RICH, pdu.encode_message(message)]))
    for place, value in damage:
        data[place % len(data)] = value
    data = bytes(data[: len(data) - cut])
    read = ldp.LDP_PDU(data)
    assert bytes(read) == data
    assert read.summary().startswith("LDP ")


def streams(path):
    """The bytes that each sender sent to or from port 646, without repeats."""
    found = {}
    for number, packet in enumerate(rdpcap(str(path))):
        carrier = packet.getlayer(TCP) or packet.getlayer(UDP)
        if carrier and 646 in (carrier.sport, carrier.dport) and carrier.payload.name != "Padding":
            data = bytes(carrier.payload)[: len(carrier.payload) - len(carrier.getlayer("Padding") or b"")]
            key = (carrier.underlayer.src, carrier.sport, carrier.dport) if isinstance(carrier, TCP) else number
            if data:
                found.setdefault(key, {}).setdefault(getattr(carrier, "seq", 0), data)
    return [b"".join(segments.values()) for segments in found.values()]


def parts(packet):
    yield packet
    for field in packet.packetfields:
        for item in packet.getfieldval(field.name):
            yield from parts(item)


@pytest.mark.parametrize(
    "name",
    [
        *(f"frr/frr-{name}.pcap" for name in ("bulk-and-wildcard", "ipv4", "ipv6", "md5", "pw", "tun-ospf-ldp")),
        *(f"public/ldp-{name}" for name in ("common-session.pcap", "hello-ppp.pcap", "ndpi.pcap", "srlinux.pcapng")),
        "public/pw-ldp-status.pcapng",
        "made/ldp.pcap",
    ],
)
def test_real_pdus_are_understood_and_rebuilt(name):
    path = shared(f"captures/{name}")
    types = []
    for stream in streams(path):
        while stream:
            data, stream = stream[: pdu.size(stream)], stream[pdu.size(stream) :]
            read = ldp.LDP_PDU(data)
            assert (bytes(read), read.problem) == (data, None)
            assert not any(type(part) in (Raw, ldp.LDP_FECElement) for part in parts(read))
            types += [message.type for message in read.messages]
    assert sorted(types) == sorted(int(code, 16) for (row,) in tshark_fields(path, "ldp.msg.type") for code in row)


def test_a_hello_from_frr_has_its_transport_address():
    hello = next(p for p in rdpcap(str(shared("captures/frr/frr-ipv4.pcap"))) if UDP in p and p.dport == 646)
    assert hello[ldp.LDP_Hello].transport_address == hello.lsr_id
