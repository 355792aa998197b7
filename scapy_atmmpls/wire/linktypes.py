"""What the records of a capture start with."""

from enum import IntEnum


class LinkType(IntEnum):
    """The link types that we read, by their numbers in a pcap file."""

    NULL = 0
    ETHERNET = 1
    PPP = 9
    RFC1483_BSD = 11
    RAW_BSD = 12
    RAW_OPENBSD = 14
    CLIP_BSD = 16
    CLIP_OLD = 18
    CLIP_LINUX = 19
    PPP_HDLC = 50
    PPPOE = 51
    RFC1483 = 100
    RAW = 101
    CISCO_HDLC = 104
    CLIP = 106
    FRAME_RELAY = 107
    LOOP = 108
    LINUX_SLL = 113
    SUNATM = 123
    JUNIPER_ETHERNET = 178
    JUNIPER_PPP = 179
    JUNIPER_FRAME_RELAY = 180
    JUNIPER_CISCO_HDLC = 181
    ERF = 197
    PPP_WITH_DIRECTION = 204
    MPLS = 219
    IPV4 = 228
    IPV6 = 229
    EXPORTED_PDU = 252
    LINUX_SLL2 = 276
