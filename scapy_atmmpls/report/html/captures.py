"""The page of some captures."""

import os
from collections.abc import Iterable, Iterator

from scapy_atmmpls.capture.items import Item
from scapy_atmmpls.report.html.ladder import Ladder
from scapy_atmmpls.report.html.page import write_page


def drawing(items: Iterable[Item], target: str | os.PathLike[str], title: str) -> Iterator[Item]:
    """Pass the items on, and after the last write their page."""
    ladder, frames = Ladder(), 0
    for item in items:
        ladder.add(item)
        frames = max(frames, item.frame)
        yield item
    write_page(target, title, f"{frames} frames", [ladder])
