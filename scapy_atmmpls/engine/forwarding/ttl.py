"""The TTL rules: RFC 3035 §10 for an ATM-LSR domain, and RFC 3443 (draft-agarwal-mpls-ttl) for tunnels."""

from enum import StrEnum

__all__ = ["TTLModel", "outgoing_ttl", "ttl_after_php", "ttl_after_pop", "ttl_after_push"]

DEFAULT_PIPE_TTL = 255  # RFC 3443 §3.6


class TTLModel(StrEnum):
    """RFC 3443 §3.1 to §3.3. The draft's Pipe with penultimate hop popping is the RFC's Short Pipe."""

    UNIFORM = "uniform"
    PIPE = "pipe"
    SHORT_PIPE = "short-pipe"


def outgoing_ttl(incoming: int, hop_count: int = 1) -> int:
    """The TTL with which a packet leaves a router, or enters an ATM-LSR domain (RFC 3035 §10). At 0 it has expired."""
    # The switches cannot decrement, so the edge pays for them all. A count of 0 means unknown.
    return max(0, incoming - max(1, hop_count))


def ttl_after_push(model: TTLModel | str, beneath: int, configured: int = DEFAULT_PIPE_TTL) -> int:
    """The TTL of a label pushed on a header whose outgoing TTL is `beneath` (RFC 3443 §3.6)."""
    return beneath if TTLModel(model) is TTLModel.UNIFORM else configured


def ttl_after_pop(model: TTLModel | str, popped: int, exposed: int) -> int:
    """The incoming TTL after a pop at a tunnel's end (RFC 3443 §3.4).

    In successive pops, each result is the `popped` of the next; the one decrement comes after them all.
    """
    return popped if TTLModel(model) is TTLModel.UNIFORM else exposed


def ttl_after_php(model: TTLModel | str, outgoing: int, exposed: int) -> int:
    """The TTL left in the header that the penultimate hop exposes (RFC 3443 §3.5, case 3).

    `outgoing` is the popped label's TTL less one. If that is 0 the packet has expired, whatever the model.
    """
    if TTLModel(model) is TTLModel.PIPE:
        raise ValueError("the Pipe model has no penultimate hop popping (RFC 3443 §3.3); use short-pipe")
    return ttl_after_pop(model, outgoing, exposed)
