"""The Hello extension (RFC 3209 §5). Across a cloud, nothing else would soon tell that a neighbour has gone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from scapy_atmmpls.engine.config import Options
from scapy_atmmpls.engine.context import Context, Timer
from scapy_atmmpls.engine.rsvp.config import Link
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.lsps import LSPs
from scapy_atmmpls.engine.rsvp.state import Neighbour
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import MessageType

_INSTANCES = 0xFFFFFFFF


@dataclass(eq=False)
class _Watch:
    neighbour: Neighbour
    instance: int = 0  # the neighbour's; one that has never answered does not know Hellos, and is never given up
    next_request: Timer = field(init=False)
    silence: Timer = field(init=False)


class Hellos:
    """Requests are answered on any link, and sent across a cloud for as long as an LSP crosses it."""

    def __init__(
        self, options: Options, links: Links, lsps: LSPs, context: Context, lost: Callable[[Link, str], None]
    ) -> None:
        self._hold = options.hello_hold
        self._interval = min(options.hello_interval, options.hello_hold / 3)
        self._links = links
        self._lsps = lsps
        self._context = context
        self._lost = lost
        self._instances: dict[Link, int] = {}
        self._watches: dict[Link, _Watch] = {}

    def watch(self, neighbour: Neighbour) -> None:
        across_cloud = neighbour.atm and (neighbour.atm.over_path or neighbour.link.called)
        if across_cloud and neighbour.link not in self._watches:
            watch = self._watches[neighbour.link] = _Watch(neighbour)
            watch.next_request = self._context.timer(partial(self._request, watch))
            watch.silence = self._context.timer(partial(self._fall_silent, watch))
            self._send(neighbour, 0, ack=False)
            watch.next_request.start(self._interval)

    def receive(self, neighbour: Neighbour, hello: v.Hello) -> None:
        """§5.3."""
        if watch := self._watches.get(neighbour.link):
            known, watch.instance = watch.instance, hello.src_instance
            watch.silence.start(self._hold)
            if known and known != hello.src_instance:
                self._lost(neighbour.link, f"{neighbour.address} has restarted (RFC 3209 §5.3)")
        if not hello.ack:
            self._send(neighbour, hello.src_instance, ack=True)

    def _request(self, watch: _Watch) -> None:
        link = watch.neighbour.link
        if any(lsp.crosses(link) for lsp in self._lsps):
            self._send(watch.neighbour, watch.instance, ack=False)
            watch.next_request.start(self._interval)
        else:
            watch.silence.stop()
            del self._watches[link]

    def port_down(self, port: str) -> None:
        for watch in self._watches.values():
            if watch.neighbour.interface and watch.neighbour.interface.port == port:
                self._start_afresh(watch)

    def _fall_silent(self, watch: _Watch) -> None:
        self._start_afresh(watch)
        self._lost(watch.neighbour.link, f"{watch.neighbour.address} no longer answers Hellos (RFC 3209 §5.3)")

    def _start_afresh(self, watch: _Watch) -> None:
        """A new instance tells the neighbour, who may have noticed nothing, that our state has gone."""
        link, watch.instance = watch.neighbour.link, 0
        watch.silence.stop()
        self._instances[link] = self._instances[link] % _INSTANCES + 1

    def _send(self, to: Neighbour, theirs: int, ack: bool) -> None:
        # The time is all that a node has to tell this life from its last.
        ours = self._instances.setdefault(to.link, int(self._context.now * 1e6) % _INSTANCES + 1)
        self._links.send(to, v.Message(MessageType.HELLO, (v.Hello(ours, theirs, ack),), ttl=1))
