"""The fuzzer's targets and the loads of the scaling benchmark run outside CI, so here they are kept from rotting."""

import random

import pytest

from scripts.benchmarks._loads import LOADS
from scripts.fuzzing import mutations, nodes
from scripts.fuzzing.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_and_changes_of_them(name):
    target, chance = TARGETS[name], random.Random(name)
    seeds = list(target.seeds())
    some = chance.choices(seeds, k=12)
    changed = [target.mutate(seed, chance.choice(seeds), chance, lambda data: data[1:]) for seed in some]
    assert changed != some
    for data in (b"", *some[:4], *changed):
        target.run(data)


@pytest.mark.parametrize("name", [name for name in TARGETS if name.startswith("node-")])
def test_a_changed_packet_is_not_dropped_for_its_checksums(name):
    target = TARGETS[name]
    for seed in list(target.seeds())[::4]:
        head, steps = mutations.unpack(seed)
        node = target.run(mutations.pack(head, [s._replace(data=s.data[:-1] + b"\x21") for s in steps]))
        assert not [counter for counter in node.context.counters if "crc" in counter or "malformed-tcp" in counter]


def test_the_scenes_have_a_node_of_every_kind_that_we_run():
    kinds = {scene.config.kind for scene in nodes.scenes()}
    assert kinds == set(nodes.Kind) - {nodes.Kind.FRR}


@pytest.mark.parametrize("load", LOADS, ids=lambda load: load.__name__)
def test_a_load_does_all_its_work(load):
    load(8)()
