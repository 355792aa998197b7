"""From a topology file to its plan, or to all of its mistakes at once."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from scapy_atmmpls.engine.config import NodeConfig, Options
from scapy_atmmpls.lab.topology import addresses, circuits, domains, links, nesting, schema
from scapy_atmmpls.lab.topology.document import Document, TopologyError, Where, suggestion
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.outside import add_carriers
from scapy_atmmpls.lab.topology.plan import HOSTS, Plan
from scapy_atmmpls.lab.topology.pseudowire_keys import BundleSpec, PHBSpec, PseudowireSpec
from scapy_atmmpls.lab.topology.pseudowires import Pseudowires
from scapy_atmmpls.lab.topology.schema import LinkSpec, NodeSpec, S, Settings, TopologySpec, validate
from scapy_atmmpls.lab.topology.step_checks import check_step
from scapy_atmmpls.lab.topology.steps import Step
from scapy_atmmpls.lab.topology.tunnels import Tunnels
from scapy_atmmpls.lab.topology.values import NAME
from scapy_atmmpls.wire.prefix import Prefix

Topology = str | os.PathLike[str] | Mapping[str, Any]

MAX_ROUTES = 2_000_000  # in all the nodes together

_EXAMPLES = resources.files("scapy_atmmpls.lab") / "examples"


def examples() -> list[str]:
    return sorted(each.name.removesuffix(".yaml") for each in _EXAMPLES.iterdir() if each.name.endswith(".yaml"))


def example(name: str) -> str:
    if name not in examples():
        raise TopologyError(f"there is no example {name}; {suggestion(name, examples())}")
    return (_EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8")


def read(topology: Topology) -> Document:
    """A file, the name of a shipped example, YAML text of several lines, or the same keys in a dict."""
    if isinstance(topology, Mapping):
        return Document("topology", dict(topology))
    if isinstance(topology, str) and "\n" in topology:
        return Document.parse("topology", topology.encode())
    path = Path(topology)
    if not path.is_file() and str(topology) in examples():
        return Document.parse(f"{topology}.yaml", example(str(topology)).encode())
    return Document.read(path, f"give a topology file, or one of the examples: {', '.join(examples())}")


def load(topology: Topology) -> Plan:
    document = read(topology)
    if not isinstance(document.data, dict):
        raise TopologyError(f"{document.name}: it is not a topology; give it the keys nodes and links")
    if "role" in document.data and "nodes" not in document.data:
        raise TopologyError(f"{document.name}: it is a router file, not a topology; give it to atmmpls conform")
    spec = validate(TopologySpec, document.data, document, (), "")
    if spec is None:  # with no links to go by, the nodes can still be checked
        spec = validate(TopologySpec, {"nodes": document.data.get("nodes"), "links": None}, Document(""), (), "")
    if spec is None:
        document.check()
    assert spec

    def each(key: str, kind: type[S], what: Callable[[int, Any], str]) -> dict[Where, S]:
        items = enumerate(getattr(spec, key) or ())
        checked = {(key, i): validate(kind, item, document, (key, i), what(i + 1, item)) for i, item in items}
        return {where: item for where, item in checked.items() if item}

    nodes = {name: validate(NodeSpec, v, document, ("nodes", name), f"node {name}") for name, v in spec.nodes.items()}
    link_specs = each("links", LinkSpec, _link_name)
    given = [network for node in nodes.values() if node for network in node.networks]
    given += [Prefix.parse(node.router_id) for node in nodes.values() if node and node.router_id]
    given += [link.subnet for link in link_specs.values() if link.subnet]
    name = spec.name or re.sub(r"[^\w-]", "-", Path(document.name).stem, flags=re.ASCII)[:64]
    draft = Draft(document, Plan(name, spec.seed), given)

    defaults = validate(Settings, spec.defaults or {}, document, ("defaults",), "defaults") or Settings()
    _add_nodes(draft, nodes, defaults)
    unreadable = str([item for index, item in enumerate(spec.links or ()) if ("links", index) not in link_specs])
    draft.broken.update(name for name in nodes if name in unreadable)
    links.add_links(draft, link_specs)
    draft.plan.outside = {name for name, node in nodes.items() if node and node.outside}
    draft.plan.ospf = spec.routing is schema.RoutingProtocol.OSPF
    add_carriers(draft, link_specs)
    for where, circuit in each("circuits", schema.CircuitSpec, lambda n, _: f"circuit {n}").items():
        with draft.at(where, f"circuit {'-'.join(circuit.path)}", *circuit.path):
            circuits.add_circuit(draft, circuit)
    tunnels = nesting.spell_out(draft.plan, each("tunnels", schema.TunnelSpec, lambda n, _: f"tunnel {n}"))
    Tunnels(draft, tunnels).add_all()
    Pseudowires(draft, tunnels).add_all(
        each("pseudowires", PseudowireSpec, lambda n, _: f"pseudowire {n}"),
        each("bundles", BundleSpec, lambda n, _: f"bundle {n}"),
        each("phbs", PHBSpec, lambda n, _: "phbs"),
    )
    for where, route in each("routes", schema.RouteSpec, lambda n, _: f"route {n}").items():
        with draft.at(where, f"route at {route.node}", route.node, route.to, route.via or ""):
            draft.plan.overrides.append(draft.plan.override(route))
    for where, step in each("steps", Step, lambda n, _: f"step {n}").items():
        check_step(draft, where, step)
        draft.plan.steps.append(step)
    _check_addresses(draft)
    _check_size(draft)
    document.check()
    return draft.plan


def _link_name(number: int, item: Any) -> str:
    endpoints = item.get("endpoints") if isinstance(item, dict) else item
    if isinstance(endpoints, list) and endpoints and all(isinstance(each, str) for each in endpoints):
        return links.name_of(LinkSpec(endpoints=endpoints))
    return f"link {number}"


def _add_nodes(draft: Draft, nodes: dict[str, NodeSpec | None], defaults: Settings) -> None:
    spellings: dict[str, str] = {}
    for name, spec in nodes.items():
        with draft.at(("nodes", name), f"node {name}"):
            draft.broken.add(name)
            if not NAME.fullmatch(name):
                raise ValueError("a name is up to 64 letters, digits, - and _; rename it")
            if spellings.setdefault(name.lower(), name) != name:
                raise ValueError(f"only letter case tells it from {spellings[name.lower()]}; rename it")
            if spec is None:
                continue
            settings = draft.settings[name] = defaults.given() | spec.given()
            options = Options(**{key: value for key, value in settings.items() if key not in domains.KEYS})
            options = replace(options, hello_hold=int(options.hello_hold), keepalive=int(options.keepalive))
            router_id = spec.router_id or draft.addresses.take(addresses.ROUTER_IDS).address
            draft.plan.nodes[name] = NodeConfig(
                name, spec.kind, router_id, networks=tuple(spec.networks), options=options
            )
            draft.broken.remove(name)
            if spec.router_id and spec.kind in HOSTS:
                raise ValueError("a host has no router-id; give its link a subnet instead")
            if spec.networks and not (spec.kind.is_frame_based or spec.kind in HOSTS):
                raise ValueError(f"an {spec.kind} ends no LSP, so it has no networks; give them to an edge")


def _check_addresses(draft: Draft) -> None:
    owners: dict[Prefix, str] = {}
    for subnet in draft.plan.subnets:
        owners[subnet.prefix] = f"the subnet of link {subnet.ends[0].node}-{subnet.ends[1].node}"
    for name, node in draft.plan.nodes.items():
        addresses_here = dict.fromkeys((node.router_id, *(interface.address for interface in node.interfaces)))
        own = [("router-id", Prefix.parse(each)) for each in addresses_here] + [("networks", n) for n in node.networks]
        for key, prefix in own:
            if owners.get(prefix, f"{name}'s") != f"{name}'s":
                text = f"node {name}: {prefix} is {owners[prefix]} already; give each prefix once"
                draft.document.mistake(("nodes", name, key), text)
            owners[prefix] = f"{name}'s"


def _check_size(draft: Draft) -> None:
    """Every LSR has a route to every prefix, so a short file can describe more than memory holds."""
    nodes = draft.plan.nodes.values()
    lsrs = sum(node.kind.is_lsr for node in nodes)
    prefixes = lsrs + len(draft.plan.subnets) + sum(len(node.networks) for node in nodes)
    if lsrs * prefixes > MAX_ROUTES:
        text = f"{lsrs:,} LSRs and {prefixes:,} prefixes make more than {MAX_ROUTES:,} routes; use fewer of either"
        draft.document.mistake(("nodes",), text)
