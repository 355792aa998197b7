import pytest

from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.scheduler import Scheduler


def test_a_better_class_goes_next_but_does_not_interrupt():
    link = Scheduler(rate=800)
    for name, phb in {"first": PHB.DF, "df": PHB.DF, "af32": PHB.AF32, "af31": PHB.AF31, "ef": PHB.EF}.items():
        assert link.offer(name, 100, phb, 0) == []
    assert (link.next_wakeup, link.wake(0.99), link.wake(1)) == (1, [], ["first"])
    assert (link.wake(4), link.next_wakeup) == (["ef", "af32", "af31"], 5)
    assert (link.offer("later", 50, PHB.DF, 9), link.next_wakeup) == (["df"], 9.5)


def test_a_full_queue_drops_the_higher_drop_precedence_first_and_no_other_class():
    link = Scheduler(rate=800, queue_bytes=1000)
    for phb in [PHB.AF42] * 20 + [PHB.AF41] * 20 + [PHB.DF] * 10:
        link.offer(phb, 100, phb, 0)
    assert link.dropped == {PHB.AF42: 14, PHB.AF41: 15}
    link.wake(2)
    link.clear()
    assert (link.sent.total(), link.dropped.total(), link.next_wakeup) == (2, 48, None)


@pytest.mark.parametrize("rate", [0, -1, float("nan")])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(ValueError, match="above 0"):
        Scheduler(rate)
