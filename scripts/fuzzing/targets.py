"""Every target: what runs an input, where its seeds come from, and how an input is changed."""

import random
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from scripts.fuzzing import codecs, files, nodes
from scripts.fuzzing.mutations import LDP, Q2931, RSVP, Mutation, Stir, in_place, of_steps, of_yaml


class Target(NamedTuple):
    watched: str  # the parts of the package whose coverage guides the fuzzer
    run: Callable[[bytes], object]
    seeds: Callable[[], Iterable[bytes]]
    mutate: Mutation = in_place


def _signalling(data: bytes, other: bytes, chance: random.Random, stir: Stir) -> bytes:
    return (Q2931.mutate if data.startswith(b"\x09\x03") else in_place)(data, other, chance, stir)


def _running(watched: str, find: nodes.Finder, mutate: Mutation, tcp: bool = False) -> Target:
    running = nodes.Running(find, tcp)
    return Target(watched, running.run, running.seeds, of_steps(mutate))


TARGETS = {
    "capture": Target("capture wire report.lines", files.capture, files.capture_seeds),
    "traffic": Target("capture check wire", files.traffic, files.traffic_seeds, of_steps(in_place)),
    "cells": Target("capture.cells capture.circuits wire", codecs.cells, codecs.cell_seeds),
    "aal5": Target("wire.aal5", codecs.aal5_pdu, codecs.aal5_seeds),
    "ldp": Target("wire.ldp wire.prefix", codecs.ldp, partial(codecs.heard, nodes.ldp), LDP.mutate),
    "rsvp": Target("wire.rsvp", codecs.rsvp, partial(codecs.heard, nodes.rsvp), RSVP.mutate),
    "signalling": Target(
        "wire.sscop wire.q2931", codecs.signalling, partial(codecs.heard, nodes.signalling), _signalling
    ),
    "pseudowire": Target("wire.pw", codecs.pseudowire, codecs.pseudowire_seeds),
    "topology": Target("lab.topology engine.iwf.config", files.topology, files.topology_seeds, of_yaml),
    "router": Target("lab.topology conform.router", files.router, files.router_seeds, of_yaml),
    "node-cells": _running("engine lab.tcp lab.machine wire", nodes.cells, in_place, tcp=True),
    "node-frames": _running("engine lab.tcp lab.machine wire", nodes.frames, in_place, tcp=True),
    "node-ldp": _running("engine.ldp engine.iwf engine.labels wire.ldp", nodes.ldp, LDP.mutate),
    "node-rsvp": _running("engine.rsvp engine.labels wire.rsvp", nodes.rsvp, RSVP.mutate),
    "node-signalling": _running("engine.signalling engine.rsvp wire.q2931", nodes.signalling, _signalling),
}
