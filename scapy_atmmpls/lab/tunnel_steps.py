"""Holding tunnels against what a step expects of them."""

from collections.abc import Callable

from scapy_atmmpls.lab.topology.steps import ExpectedTunnel
from scapy_atmmpls.report.tables import Table


def states(show: Callable[[str], Table], expected: list[ExpectedTunnel], unmet: list[str]) -> list[str]:
    """What is seen of each tunnel. What is not as expected is added to `unmet`."""
    rows = {row.name: row for row in show("tunnels")} if expected else {}
    seen = []
    for wanted in expected:
        row = rows[wanted.name]
        state = f"is {' > '.join(row.path or ['up'])}, hop count {row.hop_count}" if row.up else f"is down: {row.why}"
        seen.append(f"tunnel {row.name} {state}")
        unmet += [f"it to be {'up' if wanted.up else 'down'}"] if row.up != wanted.up else []
        unmet += [f"the path {' > '.join(wanted.path)}"] if wanted.path and wanted.path != row.path else []
        unmet += [f"hop count {wanted.hop_count}"] if wanted.hop_count not in (None, row.hop_count) else []
    return seen
