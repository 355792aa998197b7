"""What a case is given: the router's description, and the tester's end of each link to it."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from scapy_atmmpls.conform.case import NotApplicable
from scapy_atmmpls.conform.router import Router
from scapy_atmmpls.conform.side import Side
from scapy_atmmpls.lab.topology.schema import LinkType
from scapy_atmmpls.shell.peer import LDPPeer
from scapy_atmmpls.shell.peer.wires import Wire

PATIENCE = 130  # seconds to wait for a session: a router's back-off may grow to two minutes (RFC 5036 §2.5.3)


class Bench:
    """Asking for something that the router file does not give makes the case not applicable."""

    def __init__(
        self, router: Router, wires: Mapping[str, Wire], cleanup: ExitStack, patience: float = PATIENCE
    ) -> None:
        self.router = router
        self.sides = {name: Side(name, router, wire, cleanup, patience) for name, wire in wires.items()}
        self.unknown_fec = str(router.unknown_fec)
        self.quiet = router.timeout / 3  # how long to watch for what must not come
        self._clock = next(iter(wires.values())).clock
        self._cleanup = cleanup

    @property
    def fec(self) -> str:
        """A FEC that the router routes to the downstream side."""
        return str(self.given("fec"))

    @property
    def own_fec(self) -> str:
        """One for which it is the egress."""
        return str(self.given("own_fec"))

    @property
    def upstream(self) -> Side:
        self.given("upstream")
        return self.sides["upstream"]

    @property
    def downstream(self) -> Side:
        self.given("downstream")
        return self.sides["downstream"]

    @property
    def now(self) -> float:
        """In seconds, as the `time` of a packet or message is."""
        return self._clock.epoch + self._clock.now

    def given(self, key: str) -> Any:
        if (value := getattr(self.router, key)) is None:
            raise NotApplicable(f"the router file has no {key.replace('_', '-')}")
        return value

    def needs(self, **settings: Any) -> None:
        """Each is a key of the router file with the value that it must have. For a link, that is its type."""
        for key, wanted in settings.items():
            value = self.given(key)
            if (value.type if key in self.sides else value) != wanted:
                spelled = str(wanted).lower()
                raise NotApplicable(f"it needs {key.replace('_', '-')}{' type' * (key in self.sides)}: {spelled}")

    def side(self, type: str | None = None, *, ldp: bool = True) -> Side:
        """The first link, of this type if one is given, that runs LDP unless `ldp` is false."""
        for side in self.sides.values():
            if type in (None, side.type) and (side.link.speaks_ldp or not ldp):
                return side
        raise NotApplicable(f"it needs {f'an {LinkType(type)}' if type else 'a'} link{' that runs LDP' * ldp}")

    def peer(self, **options: Any) -> LDPPeer:
        """A peer whose session is up, on the first link that runs LDP."""
        return self.side().peer(**options)

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        return bool(self._clock.wait(condition, seconds))

    def afterwards(self, work: Callable[[], object]) -> None:
        """Leave the router as it was found, however the case ends."""
        self._cleanup.callback(work)
