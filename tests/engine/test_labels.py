import random
import tracemalloc

from scapy_atmmpls.engine.config import DEFAULT_LABELS, ATMLink
from scapy_atmmpls.engine.labels import ATMLabels, Choice
from scapy_atmmpls.wire.ldp.values import LabelRange


def test_every_free_label_can_be_had_once_however_they_came_back():
    labels, chance, held = ATMLabels(ATMLink()), random.Random(1), []
    choices = [Choice((LabelRange(1, 1, 33, 332),)), Choice((LabelRange(1, 1, 33, 332),), parity=1)]
    for _ in range(40):
        for choice in choices[::-1]:
            held += iter(lambda choice=choice: labels.take(choice), None)
        assert sorted(label.vc.vci for label in held) == list(range(33, 333))
        chance.shuffle(held)
        for _ in range(chance.choice((1, 40, 70, 300))):
            labels.give_back(held.pop())


def test_labels_that_come_and_go_cost_no_memory():
    labels, choice = ATMLabels(ATMLink()), Choice((DEFAULT_LABELS,))
    tracemalloc.start()
    try:
        for _ in range(5000):
            labels.give_back(labels.take(choice))
        assert tracemalloc.get_traced_memory()[0] < 100_000
    finally:
        tracemalloc.stop()
