"""The live lab as users meet it."""

import contextlib
import os
import pickle
import select
import shlex
import socket as sockets
import subprocess
import sys
import tempfile
from collections import Counter, namedtuple
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

from scapy_atmmpls.errors import AtmMplsError, user_input
from scapy_atmmpls.lab.live import control
from scapy_atmmpls.lab.live.tap import Copies
from scapy_atmmpls.links.carrier import Carrier
from scapy_atmmpls.links.ethernet import EthernetCarrier, EthernetMonitor
from scapy_atmmpls.report.tables import Table

if TYPE_CHECKING:
    from scapy_atmmpls.lab.topology.loading import Topology
    from scapy_atmmpls.lab.topology.plan import Plan

SETTLE_SECONDS = 60.0
DOWN_SECONDS = 30.0

Command = str | Sequence[str]


class Lab:
    """A network in Linux namespaces, from a topology file, the name of an example, YAML text or a dict.

    It is up and settled when this returns, and lasts until `down`, the end of a ``with`` block or the end of this
    process. With `only`, the other nodes are taken to be outside it.

    >>> with Lab("line") as lab:
    ...     print(lab.exec("h1", "ping -c 1 h2").stdout)
    """

    def __init__(self, topology: "Topology", *, name: str | None = None, only: Iterable[str] = ()) -> None:
        self._folder = control.run_folder()
        plan = _plan(topology, name, [only] if isinstance(only, str) else list(only))
        self.name, listener = control.claim(self._folder, plan.name, or_numbered=name is None)
        plan.name = self.name
        with tempfile.TemporaryFile() as said:
            try:
                with listener:
                    self._launch(plan, listener.fileno(), said.fileno())
                self.settle()
            except control.LabGone:
                said.seek(0)
                reason = said.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise AtmMplsError(reason or f"the lab {self.name} was ended as it started; start it again") from None
            except BaseException:
                self.down()
                raise
            finally:
                self.running()  # which clears away the socket of a lab that was killed as it started

    def _launch(self, plan: "Plan", listener: int, errors: int) -> None:
        us = control.own_pidfd()
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", f"{__package__}.daemon"],
                input=pickle.dumps((plan, self._folder, listener, us)),
                stdout=errors,
                stderr=errors,
                pass_fds=(listener, us),
                start_new_session=True,
            )
        finally:
            os.close(us)

    @classmethod
    def attach(cls, name: str | None = None) -> Self:
        """A lab that is up already. If there is only one, it needs no name."""
        lab = cls.__new__(cls)
        lab._folder = control.run_folder()
        names = control.running(lab._folder)
        name = name or os.environ.get(control.NAME_VARIABLE)
        if not names:
            raise AtmMplsError("no lab is running; start one with: atmmpls lab up TOPOLOGY")
        if name not in names and (name or len(names) > 1):
            trouble = f"no lab is called {name}" if name else "several labs are running"
            raise AtmMplsError(f"{trouble}; choose with --name from {', '.join(names)}")
        lab.name = name or names[0]
        return lab

    @staticmethod
    def running() -> list[str]:
        """The names of this user's labs."""
        return control.running(control.run_folder())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.down()

    def __repr__(self) -> str:
        return f"<Lab {self.name}>"

    def detach(self) -> None:
        """Let the lab outlive this process."""
        self._ask("detach")

    def down(self) -> None:
        """End the lab and every process in it, and wait until they are gone."""
        with contextlib.suppress(control.LabGone):
            _, (process,) = control.ask(self._folder, self.name, "down")
            with os.fdopen(process, "rb") as file:
                waiting = select.poll()
                waiting.register(file, select.POLLIN)
                waiting.poll(DOWN_SECONDS * 1000)

    def status(self) -> dict[str, Any]:
        """What ``atmmpls lab status --json`` prints."""
        return dict(self._ask("status"))

    def settle(self, timeout: float = SETTLE_SECONDS) -> bool:
        """Wait until nothing is due but Hellos, KeepAlives and retries. False if that did not come in time."""
        self.settled = bool(self._ask("settle", timeout=timeout))
        return self.settled

    def show(self, table: str, node: str | None = None) -> Table:
        """One of the simulator's tables as it is now, for one node or for all that run the engine."""
        answer = self._ask("show", what=table, node=node)
        row = namedtuple("row", answer["fields"])  # type: ignore[misc]
        return Table(map(row._make, answer["rows"]))

    def counters(self, node: str) -> Counter[str]:
        return Counter({row.counter: row.value for row in self.show("counters", node)})

    def link_down(self, a: str, b: str) -> None:
        """Cut every link between two nodes, or the one at a ``node:port``, and wait for the network to settle."""
        self._change("link", a=a, b=b, up=False)

    def link_up(self, a: str, b: str) -> None:
        self._change("link", a=a, b=b, up=True)

    def restart(self, node: str) -> None:
        self._change("restart", node=node)

    def route(self, node: str, to: str, via: str | None) -> None:
        """Send `to` by the neighbour `via`; "auto" goes back to the computed route, and None leaves no route."""
        self._change("route", node=node, to=to, via=via)

    def move(self, pseudowire: str, over: str | list[str]) -> None:
        """Put a pseudowire on other tunnels, one each way, or on "ldp". If they do not admit it, nothing changes."""
        self._change("move", pseudowire=pseudowire, over=[over] if isinstance(over, str) else over)

    def command(self, node: str, command: Command) -> list[str]:
        """The arguments that run `command` in a node, for `subprocess.Popen`. Text is split, and sees no shell."""
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        if not words:
            raise AtmMplsError(f"there is no command to run at {node}; give one, such as ping -c 1 h2")
        return [sys.executable, "-P", "-m", f"{__package__}.enter", str(self._folder), self.name, node, *words]

    def exec(self, node: str, command: Command, **options: Any) -> "subprocess.CompletedProcess[str]":
        """Run a command in a node and keep what it prints. `options` are those of `subprocess.run`."""
        for descriptor in control.ask(self._folder, self.name, "namespaces", node=node)[1]:  # to refuse a wrong name
            os.close(descriptor)
        defaults: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.run(self.command(node, command), **defaults | options)

    def socket(
        self, node: str, family: int = sockets.AF_INET, type: int = sockets.SOCK_STREAM, proto: int = 0
    ) -> sockets.socket:
        """A new socket in a node's network namespace."""
        return self._socket("socket", node=node, family=family, type=type, proto=proto)[1]

    def port(self, name: str) -> "Carrier | sockets.socket":
        """Be the node at a port (``node:port``, or a node that has one), as a rule one that is `outside`.

        An ATM port gives a carrier for `open_link`, and an Ethernet port a packet socket for whole frames.
        """
        port, sock = self._socket("port", name=name)
        return EthernetCarrier(port["device"], sock) if port["cells"] else sock

    def monitor(self, a: str, b: str) -> Carrier:
        """A carrier that hears both directions of a link, for `open_link` or a `Sniffer`."""
        port, sock = self._socket("monitor", a=a, b=b)
        carrier = EthernetMonitor(port["device"], sock) if port["device"] else Copies("", sock)
        carrier.name = f"{a} - {b}"
        return carrier

    def _ask(self, verb: str, /, **arguments: Any) -> Any:
        return control.ask(self._folder, self.name, verb, **arguments)[0]

    def _change(self, verb: str, /, **arguments: Any) -> None:
        self._ask(verb, **arguments)
        self.settle()

    def _socket(self, verb: str, /, **arguments: Any) -> tuple[Any, sockets.socket]:
        result, (descriptor,) = control.ask(self._folder, self.name, verb, **arguments)
        return result, sockets.socket(fileno=descriptor)


def _plan(topology: "Topology", name: str | None, only: list[str]) -> "Plan":
    from scapy_atmmpls.lab.topology.loading import load
    from scapy_atmmpls.lab.topology.values import NAME

    plan = load(topology)
    if name is not None and not NAME.fullmatch(name):
        raise AtmMplsError(f"{name!r} cannot name a lab; use up to 64 letters, digits, - and _")
    if plan.ospf and plan.overrides:
        raise AtmMplsError("with routing: ospf the file cannot set routes; remove them, and use ip route in the node")
    with user_input():
        chosen = {plan.node(each).name for each in only}
    if marked := sorted(chosen & plan.outside):
        raise AtmMplsError(f"{marked[0]} is marked outside, so it is not ours to run; name another node")
    if chosen:
        plan.outside = set(plan.nodes) - chosen
        plan.carriers = {end: link for end, link in plan.carriers.items() if end.node in chosen}
    plan.name = name or "-".join([plan.name, *only[:1]])[:64]
    return plan
