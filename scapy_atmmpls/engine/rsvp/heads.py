"""The tunnels that begin at this node: signalling each, giving it to the router while it is up, and trying again."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.context import Context, Timer
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.rsvp.config import Tunnel
from scapy_atmmpls.engine.rsvp.lsps import LSPs
from scapy_atmmpls.engine.rsvp.paths import Paths
from scapy_atmmpls.engine.rsvp.state import LSP
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import LABEL_RECORDING, SE_STYLE, MessageType
from scapy_atmmpls.wire.rsvp.routes import Node

MAX_LSP_ID = 0xFFFF
BUCKET_SIZE = 65535  # bytes: the largest packet


@dataclass(eq=False)
class Head:
    tunnel: Tunnel
    lsp: LSP | None = None
    lsp_id: int = 0
    failure: str | None = None  # of the last attempt
    retry: Timer = field(init=False)

    @property
    def why(self) -> str | None:
        """Why it is down, if it is."""
        lsp = self.lsp
        if lsp is None or lsp.next is None:
            return self.failure or "it has not been signalled yet"
        if lsp.reservation:
            return None if lsp.hop else f"its call to {lsp.next.address} has not been answered"
        silence = f"no Resv has come from {lsp.next.address}; the reservations table shows how far its Path got"
        return lsp.why or (lsp.tries < 2 and self.failure) or silence


class Heads:
    """`changed` is told the name of a tunnel that has come up or gone down."""

    def __init__(
        self,
        config: NodeConfig,
        router: Router,
        paths: Paths,
        lsps: LSPs,
        context: Context,
        changed: Callable[[str], None],
    ) -> None:
        self.by_session = {tunnel.session: Head(tunnel) for tunnel in config.tunnels}
        self._config = config
        self._router = router
        self._paths = paths
        self._lsps = lsps
        self._context = context
        self._changed = changed
        for head in self.by_session.values():
            head.retry = context.timer(partial(self._signal, head))
            router.steer(head.tunnel.name, head.tunnel.carries)

    def signal_all(self) -> None:
        for head in self.by_session.values():
            if head.lsp is None:
                self._signal(head)

    def _signal(self, head: Head) -> None:
        """Each attempt is a new LSP, so that no late answer to the last one is taken for its own."""
        head.retry.stop()
        head.lsp_id = head.lsp_id % MAX_LSP_ID + 1
        sender = v.Sender(self._config.router_id, head.lsp_id)
        head.lsp = lsp = LSP(self._paths.terms(head.tunnel.session), sender, self._path(head.tunnel), None)
        try:
            self._paths.follow(lsp, lsp.path, None)
        except v.RSVPError as error:
            self._failed(head, str(error))

    def _path(self, tunnel: Tunnel) -> v.Message:
        """As if it had come from upstream, so that the head needs no procedures of its own."""
        rate = tunnel.bandwidth / 8
        objects = (
            v.ExplicitRoute(tuple(map(Node, (self._config.router_id, *tunnel.route)))),
            v.LabelRequest(),
            v.SessionAttribute(tunnel.name.encode(), flags=LABEL_RECORDING | SE_STYLE * tunnel.shared),
            v.SenderTSpec(v.TokenBucket(rate, BUCKET_SIZE)),
            v.RecordRoute(()),
        )
        return v.Message(MessageType.PATH, objects)

    def update(self, lsp: LSP) -> None:
        head = self.by_session[lsp.session]
        name, hop = head.tunnel.name, lsp.hop
        was_up = name in self._router.lsps
        if hop:
            self._router.lsps[name], head.failure = hop, None
        else:
            self._router.lsps.pop(name, None)
        if was_up != bool(hop):
            self._context.note(f"tunnel {name} is {'up' if hop else 'down'}")
            self._changed(name)
        if lsp not in self._lsps:
            self._failed(head, lsp.why)

    def _failed(self, head: Head, why: str | None) -> None:
        if why != head.failure:
            self._context.note(f"tunnel {head.tunnel.name}: {why}")
        head.lsp, head.failure = None, why
        head.retry.start(self._lsps.jittered(self._config.options.retry))
