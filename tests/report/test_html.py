"""The pages, in a real browser."""

import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect, sync_playwright
from scapy.all import ICMP, IP, Raw

from scapy_atmmpls.all import MPLS_Shim, RSVP_Path, RSVP_SessionAttribute, Simulation, draw_captures
from scapy_atmmpls.conform import find_cases, run_lab, write_html
from scapy_atmmpls.report.html import ladder
from scapy_atmmpls.report.html.page import Note, write_page
from scapy_atmmpls.wire import ip
from scapy_atmmpls.wire.prefix import Prefix
from tests.capture import traffic
from tests.support import ROOT, atmmpls, program, shared, tshark_fields

HOSTILE = "</script><img src=x onerror=alert(1)><!--"


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=quiet)


@pytest.fixture
def visit(browser):
    """Opens a page, which may ask for nothing but itself, and may raise no error."""
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 1000}), []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert trouble == []


@pytest.fixture
def html(tmp_path):
    return tmp_path / "page.html"


def arrow_of(page, words):
    """The lanes at the tail and the head of a rung's arrow, by where they are drawn."""
    arrow = page.locator(".rung", has_text=words).first.locator(".arrow")
    box, lanes = arrow.bounding_box(), {}
    for lane in page.locator(".lane").all():
        lanes[lane.inner_text()] = lane.bounding_box()["x"] + lane.bounding_box()["width"] / 2
    ends = [name for x in (box["x"], box["x"] + box["width"]) for name, at in lanes.items() if abs(at - x) < 2]
    return ends[::-1] if "back" in arrow.get_attribute("class") else ends


def simulate(topology, html):
    with Simulation(topology, html=html) as net:
        net.run()


def test_a_message_runs_between_its_routers_and_its_fields_are_a_click_away(visit, html):
    assert atmmpls("dissect", ROOT / "pcaps/cell-mode-ping.pcap", "--html", html).returncode == 0
    page = visit(html)
    assert arrow_of(page, "Label Request 198.51.100.0/24") == ["192.0.2.1", "192.0.2.2"]
    assert arrow_of(page, "echo reply") == ["192.0.2.2", "192.0.2.1"]
    page.locator(".rung", has_text="Label Mapping 198.51.100.0/24").click()
    expect(page.locator("#detail dt:text-is('label') + dd")).to_have_text("1/40")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#detail h2")).to_contain_text("Label Request")


def test_real_routers_have_the_lanes_that_tshark_gives_them(visit, html):
    capture = max(shared("captures/frr").glob("*.pcap"), key=lambda path: path.stat().st_size)
    atmmpls("dissect", capture, "--html", html)
    page = visit(html)
    page.uncheck("[value=data]")
    routers = {lsr for (lsrs,) in tshark_fields(capture, "ldp.hdr.ldpid.lsr") for lsr in lsrs}
    assert set(page.locator(".lane").all_inner_texts()) == routers


def test_the_map_has_the_hop_counts_of_the_chosen_fec(visit, html):
    assert atmmpls("sim", "line", "--html", html).returncode == 0
    page = visit(html)
    page.select_option("#fec", label="198.51.100.0/24")
    page.select_option("#ingress", label="pe1")
    counts = page.locator("#map .label", has_text="hops=").all()
    left_to_right = sorted(counts, key=lambda label: label.bounding_box()["x"])
    assert [label.text_content() for label in left_to_right] == ["hops=3", "hops=2", "hops=1"]  # RFC 3035 §8.2
    assert page.locator("#map .on .name").all_text_contents() == ["pe1", "sw1", "sw2", "pe2"]
    expect(page.locator(".rung")).to_have_count(6)  # a request and a mapping on each link
    assert arrow_of(page, "hops=3") == ["sw2", "pe2"]


def test_one_lsp_is_followed_across_a_cloud_that_changes_its_vpi(visit, html):
    nodes = {"pe1": "edge", "c1": "atm-switch", "sw1": "atm-lsr", "pe2": {"kind": "edge", "router-id": "192.0.2.5"}}
    simulate({"nodes": nodes, "links": [{"endpoints": ["pe1", "sw1"], "through": ["c1"]}, ["sw1", "pe2"]]}, html)
    page = visit(html)
    page.select_option("#fec", label="192.0.2.5/32")
    page.select_option("#ingress", label="pe1")
    assert page.locator("#map .on .name").all_text_contents() == list(nodes)


def test_a_loop_opens_on_its_fec_with_the_refusals_that_do_not_name_it(visit, html):
    simulate("loop-path-vector", html)
    page = visit(html)
    assert page.locator("#map .loop .name").all_text_contents() == ["sw1"]
    assert arrow_of(page, "Loop Detected [203.0.113.0/24]") == ["sw1", "sw3"]


def test_a_tunnel_is_drawn_too(visit, html):
    simulate("rsvp-svc", html)
    page = visit(html)
    page.select_option("#fec", label="tunnel east")
    assert page.locator("#map .on .name").all_text_contents() == ["pe1", "c1", "c2", "sw1", "pe2"]


def test_a_step_leads_to_its_traffic(visit, html):
    simulate("line", html)
    page = visit(html)
    page.locator("#notes button", has_text="ping").click()
    expect(page.locator("#detail h2")).to_contain_text("echo request")


def test_a_network_with_no_labels_and_no_traffic_still_has_its_map(visit, html):
    simulate({"nodes": {"h1": "host"}, "links": []}, html)
    assert visit(html).locator("#map .name").all_text_contents() == ["h1"]


def test_thousands_of_messages_cost_the_browser_only_those_in_view(visit, html):
    session, drawn = traffic.Session("0/32"), ladder.Ladder()
    mappings = (traffic.mapping(f"1/{33 + n}", fec=Prefix.parse(f"10.{n // 256}.{n % 256}.0/24")) for n in range(8000))
    for item in traffic.items([session.says(0, mapping) for mapping in mappings]):
        drawn.add(item)
    write_page(html, "", "", [drawn])
    page = visit(html)
    expect(page.locator("#count")).to_have_text("8000 of 8000 shown")
    page.locator("#ladder").press("End")
    expect(page.locator(".rung").last).to_contain_text("1/8032")
    assert page.locator(".rung").count() < 60
    page.fill("#filter", "mapping 10.20.30.0/")
    expect(page.locator(".rung")).to_have_text([re.compile(f"1/{33 + 20 * 256 + 30}")])


def test_past_the_limit_the_page_says_so_and_keeps_what_is_marked(visit, html, monkeypatch):
    monkeypatch.setitem(ladder.MAX_RUNGS, ladder.Topic.DATA, 3)
    drawn = ladder.Ladder(marked={("", 9)})
    for item in traffic.items([traffic.cells(bytes(MPLS_Shim() / IP() / ICMP(seq=n)), "1/40") for n in range(10)]):
        drawn.add(item)
    write_page(html, "", "", [drawn], [Note("violation", "rule", frames=[9])])
    page = visit(html)
    expect(page.locator("#count")).to_have_text("4 of 4 shown; 6 more did not fit in this page")
    expect(page.locator("#detail dt:text-is('frame') + dd")).to_have_text("9")


def test_text_from_a_capture_stays_text(visit, tmp_path, html):
    path = RSVP_Path(objects=[RSVP_SessionAttribute(session_name=HOSTILE + "\x1b[2J")])
    capture = tmp_path / "<b onclick=alert(1)>.pcap"
    capture.write_bytes(traffic.pcap([traffic.ether(0x0800, bytes(IP(proto=ip.RSVP) / Raw(bytes(path))))]))
    assert "\x1b" not in atmmpls("dissect", capture, "--html", html).stdout
    page = visit(html)
    page.locator(".rung").click()
    expect(page.locator("#detail")).to_contain_text(HOSTILE)
    expect(page.locator("#title")).to_contain_text(capture.name)
    assert page.locator("img, #title b").count() == 0


@pytest.mark.parametrize("verb", ["dissect", "check"])
def test_the_name_of_a_capture_that_is_cut_off_stays_text(verb, tmp_path):
    (capture := tmp_path / "\x1b]0;title\x07.pcap").write_bytes((ROOT / "pcaps/oam.pcap").read_bytes()[:-5])
    assert "\\x1b]0;title\\x07.pcap is cut off" in atmmpls(verb, capture).stderr


def test_a_capture_of_nothing_but_hellos_shows_them(visit, html):
    draw_captures(shared("captures/public/ldp-hello-ppp.pcap"), html=html)
    expect(visit(html).locator(".rung")).to_contain_text(["Hello"])


def test_a_multicast_group_gets_no_lane(visit, html):
    draw_captures(shared("captures/frr/frr-tun-ospf-ldp.pcap"), html=html)
    assert sorted(visit(html).locator(".lane").all_inner_texts()) == ["192.0.2.1", "192.0.2.2"]


def test_a_wide_network_stays_legible(visit, html):
    names = [f"switch-number-{n}" for n in range(12)]
    far = {"kind": "edge", "networks": ["10.99.1.0/24", "110.99.1.0/24"]}
    nodes = {"pe1": "edge"} | dict.fromkeys(names, "atm-lsr") | {"pe2": far, "pe3": "edge"}
    simulate({"nodes": nodes, "links": [*map(list, pairwise(["pe1", *names, "pe2"])), ["pe3", names[-1]]]}, html)
    page = visit(html)
    page.select_option("#fec", label="10.99.1.0/24")
    page.select_option("#ingress", label="pe1")
    pane, lanes = page.locator("#ladder").bounding_box(), page.locator(".lane")
    assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(lane.bounding_box() for lane in lanes.all()))
    assert all(words.bounding_box()["x"] < pane["width"] for words in page.locator(".words").all())
    expect(page.locator(".rung", has_text="switch-number-11 → pe2: Label Request").first).to_be_visible()
    node = page.locator("#map g", has_text="switch-number-11")
    assert node.locator(".name").bounding_box()["width"] < node.locator("rect").bounding_box()["width"]
    page.select_option("#ingress", label="pe3")
    assert lanes.all_inner_texts() == ["pe3", "switch-number-11", "pe2"]
    expect(page.locator(".rung", has_text="110.99.1.0/24")).to_have_count(0)
    page.check("#enlarge")
    assert page.locator("#map svg").bounding_box()["width"] <= page.viewport_size["width"]


def test_a_run_of_cases_opens_on_its_failure_and_lists_each_case_once(visit, tmp_path, html):
    (tmp_path / "mine.py").write_text(f"""
from scapy_atmmpls.conform import case, check
from scapy_atmmpls.conform.scenes import hello_from

@case({HOSTILE!r})
def fails(bench):
    bench.needs(name="lsr")
    hello_from(bench.upstream)  # so that the router is the first to be seen on this Ethernet
    check(False, {HOSTILE!r}, bench.peer().request(bench.unknown_fec))
""")
    write_html(run_lab("ours", find_cases([tmp_path / "mine.py"], only=["labels.no-route", "mine"])), html)
    page = visit(html)
    expect(page.locator("#summary")).to_have_text("1 passed, 1 failed, 0 do not apply.")
    expect(page.locator("#notes button")).to_contain_text([f"Expected: {HOSTILE}", "labels.no-route"])
    assert page.locator("#notes li, img").count() == 2
    assert arrow_of(page, "Label Request") == ["upstream tester", "lsr"]
    page.locator("#notes button").last.click()
    assert arrow_of(page, "No Route") == ["ingress", "upstream tester"]


@pytest.mark.parametrize("words", [("sim", "line"), ("check", ROOT / "pcaps/oam.pcap")])
def test_a_page_that_cannot_be_written_is_one_sentence_before_any_work(words, tmp_path):
    done = atmmpls(*words, "--html", tmp_path / "absent\x1b]0;title\x07" / "page.html")
    assert (done.returncode, done.stdout) == (2, "")
    assert "\x1b" not in done.stderr
    assert done.stderr.endswith("name a file in a folder that you can write to\n")


@pytest.mark.parametrize("verb", ["dissect", "check"])
def test_the_page_never_replaces_the_capture(verb, tmp_path):
    capture, data = tmp_path / "a.pcap", (ROOT / "pcaps/oam.pcap").read_bytes()
    capture.write_bytes(data)
    assert atmmpls(verb, capture, "--html", capture).returncode == 2
    assert capture.read_bytes() == data


def test_a_finding_is_marked_on_its_frame(visit, tmp_path, html):
    session, ping = traffic.Session("0/32"), IP(src="192.0.2.1", dst="198.51.100.7") / ICMP()
    labelled = [traffic.cells(bytes(MPLS_Shim(label=label) / ping), "1/40") for label in (0, 0, 99, 0)]
    (capture := tmp_path / "a.pcap").write_bytes(traffic.pcap([session.says(1, traffic.mapping("1/40")), *labelled]))
    assert atmmpls("check", capture, "--html", html).returncode == 1
    page = visit(html)
    expect(page.locator(".rung.bad")).to_have_text([re.compile("MPLS 99")])  # RFC 3035 §9: the placeholder is 0
    expect(page.locator("#detail")).to_contain_text("shim-placeholder (RFC 3035 §9)")


def test_the_captures_of_several_links_join_into_one_ladder(visit, tmp_path, html):
    with Simulation("line", capture=tmp_path) as net:
        net.run()
        routers = [net[name].address for name in ("pe1", "sw1", "sw2", "pe2")]
    draw_captures(*sorted(tmp_path.glob("*atm*.pcap")), html=html)
    assert visit(html).locator(".lane").all_inner_texts() in (routers, routers[::-1])
