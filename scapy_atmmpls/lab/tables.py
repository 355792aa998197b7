"""The tables of a whole network, which the simulator and the live lab both show."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scapy_atmmpls.engine import status
from scapy_atmmpls.engine.node import Node
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.paths import Paths
from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.plan import Plan
from scapy_atmmpls.lab.tunnels import TunnelTable


def check_table(what: str) -> None:
    if what not in status.TABLES:
        raise AtmMplsError(f"there is no table {what}; {suggestion(what, status.TABLES)}")


def table_rows(
    what: str, plan: Plan, nodes: Mapping[str, Node], names: status.Names, chosen: list[str]
) -> Sequence[NamedTuple]:
    """The rows of the `chosen` nodes. A node's own `missing` and `tunnels` say less than all of them can together."""
    if what == "missing":
        return [row for row in Paths(nodes, names).broken() if row.node in chosen]
    if what == "tunnels":
        return TunnelTable(plan, nodes).rows(chosen)
    return [row for name in chosen for row in status.TABLES[what](nodes[name], names)]
