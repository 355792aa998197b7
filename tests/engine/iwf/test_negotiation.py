"""RFC 8077, between an INE and a peer that says what the test tells it to, over a real session."""

import pytest

from scapy_atmmpls.wire.ldp.codes import MessageType as M
from scapy_atmmpls.wire.ldp.values import Message, PWid, Status, Wildcard
from tests.ines import kept, network, row

VCC, N1 = PWid(0x0C, 7, True, group=3), PWid(0x09, 7, True, group=3)
NO_ROUTE, ILLEGAL_C_BIT, WRONG_C_BIT, PW_STATUS = 0x0D, 0x24, 0x25, 0x28


class Peer:
    """Takes the place of pe2's INE as a client of its LDP sessions."""

    def __init__(self, mode="vcc,seq"):
        self.net = network({"vc": "1/40", "id": 7, "mode": mode})
        self._machine = self.net._world.machines["pe2"]
        clients = self._machine.node.speaker.clients
        clients[clients.index(self._machine.node.ine)] = self
        self._heard = []
        (self.first,) = self.news()

    def session_up(self, session):
        if session.peer.lsr_id == self.net["pe1"].address:
            self._session = session

    def message(self, session, message):
        if message.status or any(isinstance(fec, PWid) for fec in message.fecs):
            self._heard.append(message)

    def session_down(self, session): ...

    def neighbours_changed(self): ...

    def news(self):
        self.net.wait(0.1)
        heard, self._heard = self._heard, []
        return heard

    def send(self, code, fec, label=None, **fields):
        with self._machine.acting(self.net.now) as transmits:
            self._session.send(Message(code, fecs=(fec,), label=label, **fields))
        self.net._world.send("pe2", transmits)
        return self.news()

    @property
    def row(self):
        return row(self.net, "pe1")


def test_the_mapping_comes_unasked_with_a_status_and_the_peers_brings_the_pseudowire_up():
    peer = Peer()
    assert peer.first[:1] + peer.first[2:3] == (M.LABEL_MAPPING, (PWid(0x0C, 7, True, 0, ((2, b"\0\1"),)),))
    assert (peer.first.pw_status, peer.row.why) == (0, "the peer has advertised no label for PW id 7")
    assert peer.send(M.LABEL_MAPPING, VCC, 500, pw_status=0) == []
    assert (peer.row.state, peer.row.in_label, peer.row.out_label) == ("up", peer.first.label, 500)


def test_a_mode_that_requires_the_control_word_refuses_a_mapping_without():
    peer = Peer()
    (release,) = peer.send(M.LABEL_MAPPING, PWid(0x0C, 7, False, 0, ((2, b"\0\1"),)), 500, pw_status=0)
    assert (release.code, release.fecs, release.status.code) == (M.LABEL_RELEASE, (PWid(0x0C, 7),), ILLEGAL_C_BIT)
    assert "§7.1" in peer.row.why


def test_n1_gives_up_its_control_word_and_takes_it_back_when_asked_afresh():
    peer = Peer("n1,seq")
    withdraw, mapping = peer.send(M.LABEL_MAPPING, PWid(0x09, 7), 500, pw_status=0)
    assert (withdraw.code, withdraw.label, withdraw.status.code) == (M.LABEL_WITHDRAW, peer.first.label, WRONG_C_BIT)
    assert (mapping.fecs[0].control_word, peer.row.mode, peer.row.state) == (False, "n1", "up")
    assert mapping.label != peer.first.label
    peer.send(M.LABEL_WITHDRAW, PWid(0x09, 7), 500)  # §7.3
    peer.send(M.LABEL_RELEASE, PWid(0x09, 7), mapping.label)
    (again,) = peer.send(M.LABEL_REQUEST, N1)
    assert (again.fecs[0].control_word, again.request_id is not None, peer.row.mode) == (True, True, "n1,seq")


def test_the_end_without_a_control_word_waits_and_does_not_answer_wrong_c_bit():
    peer = Peer("n1")
    assert peer.send(M.LABEL_MAPPING, N1, 500, pw_status=0) == []
    assert peer.row.state == "down"
    assert peer.send(M.LABEL_WITHDRAW, N1, 500, status=Status(WRONG_C_BIT)) == []
    assert peer.send(M.LABEL_MAPPING, PWid(0x09, 7), 501, pw_status=0) == []
    assert (peer.row.state, peer.row.out_label) == ("up", 501)


def test_two_ines_agree_on_no_control_word_and_on_each_others_cell_limit():
    net = network({"vc": "1/40", "mode": "n1,seq,max-cells=9", "ends": {"pe2": {"mode": "n1,max-cells=2"}}})
    assert kept(net, "a") == kept(net, "a", source="a2") == [10]
    assert net["pe1"].counters["a:frames-sent"] == 5


def test_aal5_ends_with_different_mtus_stay_down():
    net = network({"vc": "1/40", "mode": "aal5-sdu", "ends": {"pe2": {"mtu": 9180}}})
    assert row(net, "pe1").why == "the peer's MTU is 9180 and ours is 4470; make them equal"
    assert kept(net, "a") == [0]


def test_a_fault_is_notified_and_the_label_kept():
    peer = Peer()
    peer.send(M.LABEL_MAPPING, VCC, 500, pw_status=0)
    for change, status in ((peer.net.link_down, 0x06), (peer.net.link_up, 0)):
        change("a1", "pe1")
        (told,) = peer.news()
        assert (told.status, told.pw_status, told.fecs) == (Status(PW_STATUS), status, (PWid(0x0C, 7, True),))


def test_a_peer_with_no_status_tlv_is_told_of_a_fault_by_withdrawal():
    peer = Peer()
    peer.send(M.LABEL_MAPPING, VCC, 500)
    peer.net.link_down("a1", "pe1")
    assert [(each.code, each.label) for each in peer.news()] == [(M.LABEL_WITHDRAW, peer.first.label)]
    assert [each.status.code for each in peer.send(M.LABEL_REQUEST, VCC)] == [NO_ROUTE]
    peer.net.link_up("a1", "pe1")
    assert [(each.code, each.pw_status) for each in peer.news()] == [(M.LABEL_MAPPING, None)]
    assert peer.row.state == "up"


@pytest.mark.parametrize(("fec", "state"), [(VCC, "down"), (PWid(12, None, group=3), "down"), (PWid(12, None), "up")])
def test_status_and_withdrawal_apply_to_a_pseudowire_or_its_group(fec, state):
    peer = Peer()
    peer.send(M.LABEL_MAPPING, VCC, 500, pw_status=0)
    peer.send(M.NOTIFICATION, fec, status=Status(PW_STATUS), pw_status=1)
    assert (peer.row.state, bool(peer.net["a1"].counters["oam-ais-answered"])) == (state, state == "down")
    peer.send(M.NOTIFICATION, fec, status=Status(PW_STATUS), pw_status=0)
    assert peer.row.state == "up"
    assert [(each.code, each.fecs) for each in peer.send(M.LABEL_WITHDRAW, fec)] == [(M.LABEL_RELEASE, (fec,))]
    assert peer.row.state == state


def test_the_wildcard_fec_withdraws_a_pseudowire_too():
    peer = Peer()
    peer.send(M.LABEL_MAPPING, VCC, 500, pw_status=0)
    peer.send(M.LABEL_WITHDRAW, Wildcard(), 500)
    assert peer.row.why == "the peer withdrew its label"


def test_release_and_request_give_a_new_label():
    peer = Peer()
    peer.send(M.LABEL_MAPPING, VCC, 500, pw_status=0)
    assert peer.send(M.LABEL_RELEASE, VCC, peer.first.label) == []
    assert peer.row.why == "the peer released our label"
    (mapping,) = peer.send(M.LABEL_REQUEST, VCC)
    assert mapping.label == peer.row.in_label != peer.first.label  # §7.4
    assert peer.row.state == "up"


def test_what_cannot_be_used_is_answered_and_harms_nothing():
    peer = Peer()
    assert [each.status.code for each in peer.send(M.LABEL_REQUEST, PWid(0x0C, 8, True))] == [NO_ROUTE]
    assert [each.status.code for each in peer.send(M.LABEL_REQUEST, PWid(0x0C, None))] == [NO_ROUTE]
    assert [(each.code, each.label) for each in peer.send(M.LABEL_MAPPING, VCC, 3)] == [(M.LABEL_RELEASE, 3)]
    assert peer.send(M.LABEL_MAPPING, PWid(0x0C, 8, True), 500) == []
    assert peer.row.state == "down"
