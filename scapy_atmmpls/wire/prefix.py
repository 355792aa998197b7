"""Addresses and address prefixes. An address is its usual text."""

import ipaddress
import socket
from typing import NamedTuple, Self

_OCTETS = [str(octet) for octet in range(256)]


def pack_address(address: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def unpack_address(packed: bytes) -> str:
    if len(packed) == 16:
        return socket.inet_ntop(socket.AF_INET6, packed)
    a, b, c, d = packed
    return f"{_OCTETS[a]}.{_OCTETS[b]}.{_OCTETS[c]}.{_OCTETS[d]}"  # twice as fast as the C library


def address_value(address: str) -> int:
    """An address as an unsigned integer, which is how LDP compares them (RFC 5036 §2.5.2)."""
    return int.from_bytes(pack_address(address))


class Prefix(NamedTuple):
    """An address prefix. `ipaddress` has one too, but it is ten times slower to make and to hash."""

    network: int
    length: int
    width: int = 32  # bits in an address: 128 for IPv6

    @classmethod
    def parse(cls, text: "str | Prefix") -> Self:
        """Read ``198.51.100.0/24``; a bare address is a host prefix."""
        network = ipaddress.ip_network(str(text))
        return cls(int(network.network_address), network.prefixlen, network.max_prefixlen)

    @property
    def address(self) -> str:
        return unpack_address(self.network.to_bytes(self.width // 8))

    @property
    def first_host(self) -> str:
        return unpack_address((self.network + (self.length < self.width - 1)).to_bytes(self.width // 8))

    def covers(self, address: str) -> bool:
        packed = pack_address(address)
        host_bits = self.width - self.length
        return len(packed) * 8 == self.width and int.from_bytes(packed) >> host_bits == self.network >> host_bits

    def __str__(self) -> str:
        network, length, width = self
        return f"{unpack_address(network.to_bytes(width // 8))}/{length}"
