from scapy_atmmpls.wire.memo import Memo


def test_an_answer_is_worked_out_once():
    asked = []
    memo = Memo(lambda key: asked.append(key) or key.hex(), room=8)
    assert [memo[b"\1"], memo[b"\2"], memo[b"\1"]] == ["01", "02", "01"]
    assert asked == [b"\1", b"\2"]


def test_long_keys_take_more_room():
    memo = Memo(len, room=100)
    for size in [1, 2, 40, 41, 42, 300, 3, 90, 10] * 3:
        assert memo[bytes(size)] == size
        assert sum(map(len, memo)) <= max(100, size)
