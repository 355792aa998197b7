"""Whether a live network has settled: nothing is in flight or due but Hellos, KeepAlives, refreshes and retries."""

import time
from collections.abc import Hashable

from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.lab.live.network import Network
from scapy_atmmpls.lab.live.station import Station
from scapy_atmmpls.lab.live.wiring import runs_ospf
from scapy_atmmpls.lab.topology.plan import Subnet

QUIET_SECONDS = 0.1
CALM_LOOKS = 3  # after that, in case it was quiet only because the lab had no processor
FRR_QUIET_SECONDS = 0.5  # it passes each route and label through several processes
PATIENCE_SECONDS = 20  # with FRR for a session or a route that the file leads us to expect
LONGEST_RETRY = 6  # a retry that is further off is not waited for


class Settling:
    """Ask `done` every so often. What lies outside the lab is never waited for."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._plan = plan = network.plan
        self._calm_since = time.monotonic()
        self._calm_looks = 0
        self._tried: set[tuple[str, Hashable]] = set()
        self._retrying_until = 0.0
        self._quiet = FRR_QUIET_SECONDS if network.frrs else QUIET_SECONDS
        self._quiet += 2 * sum(wire.spec.delay for wire in plan.wires)
        self._open_ended = {end.node for each in plan.subnets if self._leaves(each) for end in each.ends}
        with_frr = (each for each in plan.subnets if any(plan.nodes[end.node].kind is Kind.FRR for end in each.ends))
        self._beside_frr = {end.node for each in with_frr for end in each.ends} - self._open_ended
        self._inside = {address for address, name in plan.names().items() if name not in plan.outside}

    def done(self) -> bool:
        network, now = self._network, time.monotonic()
        patient = now < max(network.disturbed, network.changed) + PATIENCE_SECONDS
        if now < self._retrying_until or self._busy() or (patient and not self._routes_agree()):
            self._calm_since = now
        # A neighbour outside may talk for ever. Of FRR's talk we know only what we hear.
        talk = [each.streams.last_said for name, each in network.stations.items() if name not in self._open_ended]
        talk += [each.streams.last_heard for name, each in network.stations.items() if name in self._beside_frr]
        if now < max(self._calm_since, network.changed, *talk) + self._quiet:
            self._calm_looks = 0
            return False
        self._calm_looks += 1
        if self._calm_looks < CALM_LOOKS:
            return False
        if (patient and not self._frr_has_its_sessions()) or self._retries():
            self._calm_since = now
            return False
        return True

    def _leaves(self, subnet: Subnet) -> bool:
        return any(end.node in self._plan.outside for wire in subnet.wires for end in wire.ends)

    def _busy(self) -> bool:
        return any(
            self._is_busy(name, each) or each.streams.in_flight(self._peers(each))
            for name, each in self._network.stations.items()
        )

    def _peers(self, station: Station) -> set[str]:
        return self._inside & {n.peer.transport for n in station.node.speaker.neighbours.values() if n.operational}

    def _is_busy(self, name: str, station: Station) -> bool:
        if name not in self._open_ended:
            return station.node.busy
        inner = (each.seen_from(name)[0] for each in self._plan.subnets if not self._leaves(each))
        return any(end.node == name and station.node.speaker.awaits(end.interface.name) for end in inner)

    def _routes_agree(self) -> bool:
        """OSPF has the costs at which it finds the computed routes to the FECs, unless a user has changed them."""
        plan, network = self._plan, self._network
        for name, station in network.stations.items():
            for route in network.computed[name] if runs_ospf(plan, name) and not plan.outside else ():
                found = station.node.router.routes.get(route.prefix)
                if found is None or (route.fec and found.next_hop != route.next_hop):
                    return False
        return True

    def _frr_has_its_sessions(self) -> bool:
        usable = [s for s in self._plan.subnets if not (self._leaves(s) or self._network.down.intersection(s.wires))]
        for name, frr in self._network.frrs.items():
            if self._plan.nodes[name].kind is Kind.FRR:
                sides = (subnet.seen_from(name) for subnet in usable)
                if frr.ldp_sessions() < len(
                    {far.node for near, far in sides if near.node == name and near.interface.ldp}
                ):
                    return False
        return True

    def _retries(self) -> bool:
        """As in the simulator, what has been refused is tried once more. True if that is now to be waited for."""
        due = {
            (name, key): when - station.now
            for name, station in self._network.stations.items()
            for key, when in station.node.retries().items()
            if when - station.now < LONGEST_RETRY and not self._plan.outside
        }
        if due.keys() <= self._tried:
            return False
        self._tried.update(due)
        self._retrying_until = time.monotonic() + max(due.values())
        return True
