"""Selection of the next hop (RFC 3209 §4.3.4.1). The numbers are that section's steps."""

from scapy_atmmpls.engine.rsvp.config import Terms
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.state import Neighbour
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import ErrorCode, Routing
from scapy_atmmpls.wire.rsvp.routes import Node, Step

Way = tuple[Neighbour | None, tuple[Step, ...]]


def routing_problem(value: Routing, text: str, *evidence: v.Object) -> v.RSVPError:
    """`evidence` goes back in the PathErr."""
    return v.RSVPError(text, ErrorCode.ROUTING_PROBLEM, value, v.Message(0, evidence))


def next_hop(links: Links, terms: Terms, path: v.Message) -> Way:
    """The next hop, or None at the tail, and the explicit route to send it."""
    route = path.find(v.ExplicitRoute)
    steps = route.steps if route else ()
    if steps and not links.includes_us(_first(steps)):  # 1
        raise routing_problem(Routing.BAD_INITIAL_SUBOBJECT, f"the explicit route starts at {steps[0]}, not here")
    while len(steps) > 1 and links.includes_us(_first(steps[1:])):  # 3
        steps = steps[1:]
    endpoint = terms.session.endpoint
    if endpoint in links.addresses:
        return None, ()
    if len(steps) <= 1:  # 2
        if neighbour := links.towards(endpoint):
            return neighbour, ()
        raise routing_problem(Routing.NO_ROUTE, f"there is no route to {endpoint}")
    here, following = _first(steps), _first(steps[1:])
    if neighbour := links.adjacent(following, terms):  # 4
        return neighbour, steps[1:]
    neighbour = links.towards(following.address)
    if neighbour and here.covers(neighbour.address):  # 5
        return neighbour, steps
    if not following.loose:  # 5a
        fault = f"tunnel {terms.over}, which carries it, is down" if terms.over else f"no link to {following} is up"
        raise routing_problem(Routing.BAD_STRICT_NODE, fault)
    if neighbour is None:  # 5b
        raise routing_problem(Routing.BAD_LOOSE_NODE, f"there is no route to {following}")
    return neighbour, (Node(neighbour.address), *steps[1:])  # 6


def _first(steps: tuple[Step, ...]) -> Node:
    """RFC 3209 §4.3.6."""
    if not isinstance(steps[0], Node):
        raise routing_problem(Routing.BAD_EXPLICIT_ROUTE, f"{steps[0]} is not an address", v.ExplicitRoute(steps))
    return steps[0]


def has_looped(links: Links, record: v.RecordRoute | None) -> bool:
    """RFC 3209 §4.4.4."""
    return record is not None and any(isinstance(s, Node) and s.address in links.addresses for s in record.steps)
