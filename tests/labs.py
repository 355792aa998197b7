"""Live labs for the tests."""

import contextlib
import re
from itertools import pairwise

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live.lab import Lab
from tests.support import program


@contextlib.contextmanager
def live(topology, **options):
    """A lab that has settled, and whose engines raise nothing."""
    try:
        lab = Lab(topology, **options)
    except AtmMplsError as error:
        if "cannot make the lab's namespaces" in str(error) or "needs Linux" in str(error):
            pytest.skip(str(error))
        raise
    with lab:
        try:
            assert lab.settled
            yield lab
        except AssertionError as failure:
            with contextlib.suppress(AtmMplsError):
                failure.add_note("\n\n".join(str(lab.show(what)) for what in ("sessions", "missing", "log")))
            raise
        if lab.name in Lab.running():
            assert not [row.text for row in lab.show("log") if row.text.startswith("internal error")]


def chain(**nodes):
    """These nodes in a line."""
    return {"nodes": nodes, "links": list(map(list, pairwise(nodes)))}


def line(switches=2, **defaults):
    middle = {f"sw{n + 1}": "atm-lsr" for n in range(switches)}
    return chain(h1="host", pe1="edge", **middle, pe2="edge", h2="host") | {"defaults": defaults}


def reply_ttl(lab, source, target, *options, seconds=20):
    """As the system's ping reports it, or None if nothing answers in time."""
    done = lab.exec(source, [program("ping", "iputils-ping"), "-n", "-c1", "-i0.2", f"-w{seconds}", *options, target])
    found = re.search(r"bytes from .* ttl=(\d+)", done.stdout)
    return found and int(found[1])


def sessions_up(lab, node):
    return {row.peer for row in lab.show("sessions", node) if row.state == "operational"}
