import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import LLC, Ether
from scapy.layers.ppp import PPP
from scapy.packet import Raw, bind_bottom_up, split_bottom_up

from scapy_atmmpls.all import MPLS, EoMCW, MPLS_Guess, MPLS_Shim
from scapy_atmmpls.wire import mpls

PING = "4500001c000100004001f6dcc0000201c00002020800f7ff00000000"
V6 = IPv6(src="2001:db8::1", dst="2001:db8::2")
ETHERNET = "00005e005301020000000003" + "0800" + PING


@pytest.mark.parametrize(
    ("cls", "header"),
    [
        (Ether, "02" * 12 + "8847"),
        (Ether, "02" * 12 + "8848"),
        (Ether, "02" * 12 + "810000058847"),
        (LLC, "aaaa030000008847"),
        (LLC, "aaaa030000008848"),
        (PPP, "0281"),
        (PPP, "0283"),
        (UDP, "c00019eb00280000"),
    ],
)
def test_mpls_is_found_over_each_carrier(cls, header):
    entry = cls(bytes.fromhex(header + "00010140" + PING))[MPLS]
    assert (entry.label, entry.ttl, entry.layers()) == (16, 64, [MPLS, IP, ICMP])


def test_nothing_is_guessed_before_the_bottom():
    stack = MPLS(bytes.fromhex("0001004000011140" + PING))
    assert (stack.label, stack.payload.label, stack.layers()) == (16, 17, [MPLS, MPLS, IP, ICMP])


def test_the_placeholder_says_nothing_of_what_follows():
    assert bytes(MPLS_Shim(ttl=62) / V6).hex().startswith("0000013e")
    assert MPLS_Shim(bytes.fromhex("0000013e") + bytes(V6)).layers() == [MPLS_Shim, IPv6]
    deeper = MPLS_Shim(ttl=62) / MPLS(label=17, ttl=64) / IP(bytes.fromhex(PING))
    assert bytes(deeper).hex() == "0000003e00011140" + PING
    assert MPLS_Shim(bytes(deeper)).layers() == [MPLS_Shim, MPLS, IP, ICMP]


@pytest.mark.parametrize(
    ("payload", "layers"),
    [
        (ETHERNET, [MPLS_Guess, Ether, IP, ICMP]),
        ("44" + ETHERNET[2:], [MPLS_Guess, Ether, IP, ICMP]),
        ("00000001" + ETHERNET, [MPLS_Guess, EoMCW, Ether, IP, ICMP]),
        ("0000000100100212" + "00" * 48, [Raw]),
    ],
)
def test_a_guess_is_marked_as_one(payload, layers):
    data = bytes.fromhex("00010140" + payload)
    assert MPLS(data).layers()[1:] == layers
    assert ("(guess)" in MPLS(data).summary()) == (MPLS_Guess in layers)
    assert bytes(MPLS(data)) == data


def test_the_user_says_what_a_label_carries():
    data = bytes.fromhex("00010140" + ETHERNET)
    bind_bottom_up(MPLS, Ether, label=16)
    try:
        assert MPLS(data).layers() == [MPLS, Ether, IP, ICMP]
        assert MPLS_Guess in MPLS_Shim(data)
    finally:
        split_bottom_up(MPLS, Ether, label=16)


def test_a_stack_with_no_bottom_ends():
    stack = MPLS(bytes(8000))
    assert stack.layers() == [MPLS] * mpls.MAX_DEPTH + [Raw]
    assert bytes(stack.copy()) == bytes(8000)


def test_a_reply_answers_under_another_stack():
    request = MPLS_Shim() / MPLS(label=17) / IP(bytes.fromhex(PING))
    reply = MPLS_Shim(ttl=9) / IP(src="192.0.2.2", dst="192.0.2.1") / ICMP(type=0)
    assert reply.answers(request)
    assert reply.hashret() == request.hashret()
    assert not request.answers(reply)


@given(
    st.lists(
        st.builds(mpls.Entry, st.integers(200, mpls.MAX_LABEL), st.integers(0, 255), st.integers(0, 7)),
        min_size=1,
        max_size=6,
    )
)
def test_the_two_codecs_agree(stack):
    data = mpls.encode(stack)
    assert [(entry.label, entry.ttl, entry.cos) for entry in MPLS(data).iterpayloads()] == stack
    built = MPLS(label=stack[0].label, ttl=stack[0].ttl, cos=stack[0].tc)
    for label, ttl, tc in stack[1:]:
        built /= MPLS(label=label, ttl=ttl, cos=tc)
    assert bytes(built) == data
