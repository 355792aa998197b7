"""The simulator's Python API, its steps, and its wires."""

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.lab.topology.loading import read
from tests.networks import Watched, chain, echo

PING = {"from": "h1", "to": "h2"}


def test_ingress_pays_for_every_switch():
    net = Simulation(chain("h1 pe1 sw1 sw2 sw3 pe2 h2", pe2={"networks": "198.51.100.0/24"}))
    assert net["pe1"].binding("198.51.100.0/24").hop_count == 4
    assert net.ping("h1", "h2").reply_ttl == 59


def test_the_labels_along_an_lsp_join_up_and_are_the_cross_connects():
    net = Simulation(chain(sw1_sw2={"vpi": 2}, sw2_pe2={"vci": "500-600"}))
    hops = net.lsp("pe1", "h2").hops
    assert [hop.hop_count for hop in hops] == [3, 2, 1, 0]
    assert [None, *(hop.out_label for hop in hops)] == [*(hop.in_label for hop in hops), None]
    for hop in hops[1:3]:
        assert (hop.node, "atm0", hop.in_label, "atm1", hop.out_label, False) in net.show("cross-connects")


def test_every_kind_of_step_runs():
    down, up = ({"lsp": {"from": "pe1", "to": "h2", "up": state}} for state in (False, True))
    steps = [
        {"ping": PING | {"count": 3, "size": 0, "ttl": 5, "reply-ttl": 60}},
        {"traceroute": PING | {"hops": ["pe1", "pe1", "pe1", "pe2", "h2"]}},
        {"loopback": {"from": "sw1:atm1", "vc": "0/32"}},
        {"wait": "10min", "expect": {"session-up": ["sw1", "sw2"]}},
        {"link-down": ["sw1:atm1", "sw2"], "expect": down | {"session-down": ["sw1", "sw2"]}},
        {"traceroute": PING | {"expect": "fail"}},
        {"link-up": ["sw2", "sw1"], "expect": up},
        {"restart": "sw2", "expect": up},
        {"route": {"node": "sw2", "to": "h2", "via": "none"}, "expect": down},
        {"route": {"node": "sw2", "to": "h2", "via": "auto"}, "expect": up},
        {"ping": PING},
    ]
    net = Simulation(chain(steps=steps))
    assert [(result.step, result.ok) for result in net.run()] == [(next(iter(step)), True) for step in steps]
    assert net.now > 600


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"ping": PING | {"expect": "fail"}}, "it to fail"),
        ({"ping": PING | {"ttl": 2}}, "an answer"),
        ({"ping": PING | {"reply-ttl": 61}}, "reply TTL 61"),
        ({"traceroute": PING | {"hops": ["h2"]}}, "the hops h2"),
        ({"traceroute": PING | {"to": "203.0.113.1"}}, "an answer"),
        ({"loopback": {"from": "pe1", "vc": "9/99"}}, "an answer"),
        ({"expect": {"lsp": {"from": "pe1", "to": "h2", "up": False}}}, "it to be down"),
        ({"expect": {"lsp": {"from": "pe1", "to": "h2", "hop-count": 2}}}, "hop count 2"),
        ({"expect": {"lsp": {"from": "pe1", "to": "h2", "path": ["pe1", "pe2"]}}}, "the path pe1 > pe2"),
        ({"expect": {"session-down": ["pe1", "sw1"]}}, "it to be down"),
        ({"link-down": ["pe1", "sw1"], "expect": {"session-up": ["pe1", "sw1"]}}, "it to be up"),
        ({"expect": {"loop-at": "sw1"}}, "it to detect one"),
    ],
)
def test_each_expectation_can_fail_and_the_next_step_still_runs(step, expected):
    failed, following = Simulation(chain(steps=[step, {"wait": 0}])).run()
    assert (failed.ok, following.ok) == (False, True)
    assert failed.text.endswith(f"; expected {expected}")


def test_a_restarted_node_remembers_nothing():
    net = Simulation(chain())
    net.ping("h1", "h2", ttl=1)
    assert net["pe1"].counters["ttl-expired-drops"] == 1
    net.restart("pe1")
    assert net["pe1"].counters["ttl-expired-drops"] == 0
    assert net.ping("h1", "h2")


def test_what_does_not_come_up_says_why_with_the_clause():
    net = Simulation(chain(sw2_pe2={"loss": "100%"}))
    why = "no Hello has been heard on the control VC, 0/32 (RFC 3035 §7)"
    assert [row.why for row in net["pe2"].show("sessions")] == [why]
    for text in (net.lsp("pe1", "h2").why, net["pe1"].show("missing")[0].why, net.ping("h1", "h2").why):
        assert text.endswith(f"at sw2, there is no LDP session with pe2: {why}")


def test_a_reason_names_the_peer_that_it_speaks_of():
    net = Simulation(chain(sw1={"router-id": "192.0.2.3"}, routes=[{"node": "sw2", "to": "h2", "via": "sw1"}]))
    for why in (net.show("loops", "sw2")[0].why, net.lsp("pe1", "h2").why):
        assert "its own next hop, sw1 (192.0.2.3:2), asked it" in why


def test_a_file_in_the_place_of_the_capture_folder_is_left_alone(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    with pytest.raises(AtmMplsError, match="name a folder"):
        Simulation("line", capture=file)
    assert file.read_text() == "mine"


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda net: net["pe9"], "did you mean pe"),
        (lambda net: net.ping("h1", "h22"), "did you mean h2"),
        (lambda net: net.ping("h11", "h2"), "did you mean h1"),
        (lambda net: net.ping("h1", "h2", ttl=256), "the most is 255"),
        (lambda net: net.traceroute("h1", "2001:db8::1"), "give it an IPv6 prefix"),
        (lambda net: net.loopback("sw1", "0/32"), "sw1:atm0, sw1:atm1"),
        (lambda net: net.wait(-1), "like 30s"),
        (lambda net: net.wait(float("inf")), "like 30s"),
        (lambda net: net.link_down("h1", "h2"), "no link joins"),
        (lambda net: net.route("pe1", "h2", "pe2"), "not a neighbour"),
        (lambda net: net.show("binding"), "did you mean bindings"),
        (lambda net: net["pe1"].binding("10.1.2.2/24"), "did you mean 10.1.2.0/24"),
    ],
)
def test_a_wrong_call_gets_its_cure_and_harms_nothing(call, cure):
    net = Simulation("line")
    with pytest.raises(AtmMplsError, match=cure):
        call(net)
    assert net.ping("h1", "h2")


@pytest.mark.parametrize(
    ("link", "seconds"),
    [
        ({"type": "lc-atm", "delay": "20ms"}, 0.020),
        ({"type": "lc-atm", "delay": 0, "rate": "1M"}, 3 * 53 * 8 / 1e6),  # 100 bytes, a shim and a trailer
        ({"delay": "1ms", "rate": "64kbit/s"}, 0.001 + (14 + 100) * 8 / 64e3),
    ],
)
def test_a_link_takes_its_delay_and_the_time_to_send_each_bit(link, seconds):
    net = Simulation(chain("pe1 pe2", pe1_pe2=link))
    assert net.ping("pe1", "pe2")
    start = net.now
    assert net.ping("pe1", "pe2", size=72)
    assert net.now - start == pytest.approx(2 * seconds)


@pytest.mark.parametrize("link", [{}, {"rate": "1M"}, {"type": "ethernet"}], ids=["cells", "queued cells", "frames"])
def test_a_wire_that_is_never_empty_of_hellos_and_keepalives_settles(link):
    timers = {"hello-interval": 0.3, "keepalive": 4}
    net = Simulation(chain("h1 pe1 pe2 h2", pe1_pe2={"type": "lc-atm", "delay": 1, **link}, defaults=timers))
    assert net.settle()
    assert net["pe1"].binding("h2").hop_count == 1
    assert net.ping("h1", "h2", count=10).received == 10
    assert net.now < 60


def test_a_wire_that_is_never_empty_of_sscop_polls_settles():
    topology = read("rsvp-svc").data
    topology["links"] = [{"delay": "700ms", **link} if "through" in link else link for link in topology["links"]]
    net = Simulation(topology)
    assert net.settle()
    assert [result.text for result in net.run() if not result.ok] == []


def test_slow_retries_that_overlap_settle_and_leave_no_label():
    # A request takes 24 s to be refused and is soon made again, so one edge's or the other's is always on its way.
    routes = [{"node": f"sw{n}", "to": "pe2", "via": f"sw{n % 3 + 1}"} for n in (1, 2, 3)]
    settings = {"maxhop": 36, "retry": 0.1, "control": "independent"}
    topology = chain("pe1 sw1 sw2 sw3 pe2", sw1_sw2={"delay": 1}, routes=routes, defaults=settings)
    topology["nodes"]["pe3"] = "edge"
    topology["links"] += [["sw3", "sw1"], {"endpoints": ["pe3", "sw3"], "delay": 1}]
    net = Simulation(topology)
    assert net.settle()
    assert net.show("loops")
    assert [net[f"sw{n}"].bindings("pe2") for n in (1, 2, 3)] == [[], [], []]


def test_a_restart_is_not_taken_for_a_loop():
    # While sw1 is off, sw2 reaches pe2 through sw3. Once it is back, sw3 goes through sw2, which has the lower id.
    topology = chain("pe1 sw2 sw1 pe2")
    topology["nodes"] |= dict.fromkeys(("sw3", "sw4", "sw5"), "atm-lsr")
    topology["links"] += [["sw2", "sw3"], ["sw3", "sw4"], ["sw4", "sw5"], ["sw5", "pe2"]]
    net = Simulation(topology)
    net.restart("sw1")
    assert net.lsp("pe1", "pe2").nodes == ["pe1", "sw2", "sw1", "pe2"]
    assert net.show("loops") == []


def test_a_queue_overflows_in_whole_packets():
    net = Simulation(chain("pe1 sw1 pe2", pe1_sw1={"rate": "10M"}))
    result = net.ping(["pe1"] * 10, "pe2", size=9000)
    assert 0 < result.received < 10
    assert result.why == f"the queue at pe1:atm0 counted {10 - result.received} overflows"


@pytest.mark.parametrize(
    ("fault", "chance"), [({"loss": "5%"}, 0.95), ({"bit-errors": "1e-4"}, (1 - 1e-4) ** 424)], ids=["loss", "errors"]
)
def test_each_cell_is_lost_or_damaged_at_the_given_rate_and_no_damaged_packet_gets_through(fault, chance):
    net = Watched(chain("h1 pe1 pe2 h2", pe1_pe2={"type": "lc-atm", **fault}))
    packet, arrived = bytes(echo()), []
    for _ in range(600):
        net.send("h1", packet)
        arrived += [frame[14:] for frame in net.crossed["pe2", "h2"] if frame[12:14] == b"\x08\x00"]
    assert set(arrived) == {bytes(echo(ttl=62))}
    assert len(arrived) == pytest.approx(600 * chance, abs=20)  # four standard deviations


def test_the_seed_decides_what_is_lost():
    def outcome(**options):
        net = Simulation(chain(sw1_sw2={"loss": "3%"}, seed=4), **options)
        return net.ping("h1", "h2", count=30), net.to_json()

    assert outcome() == outcome(seed=4) != outcome(seed=5)
