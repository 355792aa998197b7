import pytest

from scapy_atmmpls.conform.router import load_router
from scapy_atmmpls.errors import AtmMplsError

SWITCH = """\
role: atm-lsr
fec: 198.51.100.0/24
upstream: {link: atm0, address: 10.0.2.2, router-address: 10.0.2.1}
downstream:
  link: atm1
  address: 10.0.0.1
  router-address: 10.0.0.2
"""
INE = """\
role: ine
upstream: {link: atm0, type: atm}
downstream: {link: eth1, type: ethernet, address: 10.0.0.1, router-address: 10.0.0.2, ldp: false}
pseudowire: {vc: 1/40, mode: "vcc,seq", in-label: 100, out-label: 200}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        (tmp_path / "r.yaml").write_bytes(text.encode(encoding))
        return load_router("r.yaml")

    return load


def test_the_defaults_are_those_of_the_specifications(load):
    router = load(SWITCH)
    assert (router.maxhop, str(router.upstream.control_vc), router.upstream.type) == (255, "0/32", "lc-atm")
    assert load(INE).pseudowire.ttl == 32


def test_as_people_type_it_and_windows_saves_it(load):
    typed = SWITCH.replace("role: atm-lsr", "Role: ATM_LSR").replace("router-address", "router_address")
    assert load(typed.replace("\n", "\r\n"), "utf-16") == load(SWITCH)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "r.yaml: it does not describe a router"),
        ("role: edge\n", "there is no link to the router"),
        (SWITCH.replace("atm-lsr", "atm-lrs"), "r.yaml:1: role 'atm-lrs' is not known; did you mean atm-lsr?"),
        (SWITCH + "vc-mrege: true\n", "r.yaml:8: vc-mrege is not a key here; did you mean vc-merge?"),
        (SWITCH.replace("100.0/24", "100.7/24"), "r.yaml:2: fec '198.51.100.7/24' is not a prefix; did you mean"),
        (SWITCH.replace("  address: 10.0.0.1\n", ""), "r.yaml:4: downstream: address is missing"),
        (SWITCH.replace("10.0.0.1", "10.0.0.2"), "r.yaml:6: downstream: 10.0.0.2 is the router's address too"),
        (SWITCH.replace("atm1", "atm0"), "r.yaml:5: both links have the link atm0"),
        (SWITCH + "  lsr-id: 10.0.2.2\n", "r.yaml:8: both links have the lsr-id 10.0.2.2"),
        (SWITCH + "  type: ethernet\n", "r.yaml:8: downstream: an atm-lsr has only ATM ports"),
        (SWITCH + "unknown-fec: 198.51.100.0/24\n", "r.yaml:8: unknown-fec 198.51.100.0/24 is given as another"),
        (SWITCH.replace("198.51.100.0/24", "2001:db8::/32"), "r.yaml:2: fec 2001:db8::/32 is not IPv4"),
        (SWITCH + "timeout: soon\n", "r.yaml:8: timeout 'soon' is not understood"),
        (SWITCH + "name: ../up\n", "r.yaml:8: name '../up' is not a name"),
        (INE.replace("vcc,seq", "vpc"), "r.yaml:4: pseudowire: vpc carries one path; give vp alone"),
        (INE.replace("vcc,seq", "n1"), "there are no cases for n1"),
        (INE.replace('"vcc,seq"', "vcc,sq"), "r.yaml:4: pseudowire mode cannot use 'sq' in 'vcc,sq'"),
    ],
)
def test_a_mistake_is_told_with_its_line(load, text, error):
    with pytest.raises(AtmMplsError) as caught:
        load(text)
    assert error in str(caught.value)
