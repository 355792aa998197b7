"""Hop counts and path vectors (RFC 3035 §8, §11; RFC 5036 §2.8, A.2.6 to A.2.8)."""

from scapy_atmmpls.engine.config import PathVectorRules
from scapy_atmmpls.wire.ldp.values import Message

UNKNOWN = 0

PathVector = tuple[str, ...]


def incremented(hop_count: int) -> int:
    """The count to pass upstream in a mapping. An unknown one is passed on unchanged (RFC 3035 §8.2)."""
    return hop_count + 1 if hop_count != UNKNOWN else UNKNOWN


def loop_in_request(request: Message, lsr_id: str, maxhop: int) -> str | None:
    """The sign of a loop in a request, if it has one (RFC 3035 §8.2, §11.1)."""
    if (request.hop_count or UNKNOWN) > maxhop:
        return f"a request came with hop count {request.hop_count}, more than MAXHOP {maxhop} (RFC 3035 §8.2)"
    return _loop_in_path_vector("a request", request.path_vector, lsr_id, maxhop, "§11.1")


def loop_in_mapping(mapping: Message, lsr_id: str, maxhop: int) -> str | None:
    """The sign of a loop in a mapping, if it has one. A count that is at MAXHOP could not be passed on (§8.3)."""
    if (mapping.hop_count or UNKNOWN) >= maxhop:
        return f"a mapping came with hop count {mapping.hop_count}, which reaches MAXHOP {maxhop} (RFC 3035 §8.2, §8.3)"
    return _loop_in_path_vector("a mapping", mapping.path_vector, lsr_id, maxhop, "§11.2")


def _loop_in_path_vector(what: str, path_vector: PathVector, lsr_id: str, limit: int, clause: str) -> str | None:
    if lsr_id in path_vector:
        return f"{what} came with its own id in the path vector {' '.join(path_vector)} (RFC 3035 {clause})"
    if len(path_vector) > limit:
        return f"{what} came with a path vector of more than {limit} LSRs (RFC 5036 §2.8)"
    return None


def request_path_vector(rules: PathVectorRules, merges: bool, lsr_id: str, received: PathVector) -> PathVector:
    """RFC 3035 §11.1 has a merging LSR send none. RFC 5036 has it add to one that it received (PRqA.10 to PRqA.13)."""
    if merges and not (rules is PathVectorRules.RFC5036 and received):
        return ()
    return (lsr_id, *received)


def mapping_path_vector(
    rules: PathVectorRules, merges: bool, lsr_id: str, received: PathVector, previous: int | None, hop_count: int
) -> PathVector:
    """The path vector of a mapping from an LSR that is not the egress. `previous` is the count that it sent last."""
    first = previous is None
    no_shorter = hop_count == UNKNOWN or hop_count >= (previous or UNKNOWN)
    if rules is PathVectorRules.RFC3035:
        needed = merges and (bool(received) or no_shorter)  # §11.2, with its MAY
    else:  # PMpA.13 to PMpA.21
        needed = bool(received) or hop_count == UNKNOWN or (merges if first else no_shorter and hop_count != previous)
    return (lsr_id, *received) if needed else ()
