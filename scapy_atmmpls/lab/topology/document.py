"""A YAML file as plain strings, lists and dicts, with the line of each, and a list of the mistakes found in it."""

import codecs
import difflib
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, ReusedAnchorWarning, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.report.tables import printable

MAX_BYTES = 4 << 20  # of the file, and of its words with every alias expanded
MAX_VALUES = 250_000  # with every alias expanded
MAX_DEPTH = 32
MAX_MISTAKES = 200  # that are looked for
_LONGEST_LINE = 600

Where = tuple[str | int, ...]  # the keys and indices that lead to a value

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BETWEEN_VALUES = re.compile(r"[,[]|[-?:]\s")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_FIRST_WORD_ON = re.compile(r"\S[^\r\n]*")
_NO_CONTENT = re.compile(r"^ *\t[ \t]*(?=#|\r?$)", re.MULTILINE)
_TYPESET_DASH = re.compile(r"^( *)[\u2013\u2014](?= )", re.MULTILINE)
_TYPESET_QUOTES = re.compile("[\u201c\u2018]([^\u201c\u2018]*)[\u201d\u2019]")
_LONGEST_JOINED = 1000  # characters; joining without end would take quadratic time
_STANDARD_TAG = "tag:yaml.org,2002:"
_CURES = {
    "'\\t'": "indent with spaces, not tabs",
    "'`'": "remove the ``` lines that came with it",
    "mapping values": "check the indentation, put a space after each key's colon, and quote a text that has a colon",
    "an alias": 'put a * in quotes, as "*"',
    "": "check the brackets and the indentation",
}
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "map", "seq", "timestamp", "merge", "value"}


class TopologyError(AtmMplsError):
    """Every mistake in a topology, a line each."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is none of the `known` ones."""
    words = list(known)
    by_case = {each.lower(): each for each in words}
    if close := difflib.get_close_matches(word.lower(), by_case, 1):
        return f"did you mean {by_case[close[0]]}?"
    return f"use one of {', '.join(words[:30])}" if words else "there is none"


class Document:
    def __init__(self, name: str, data: Any = None) -> None:
        self.name = name
        self.data = data
        self._lines: dict[Where, int] = {}
        self._mistakes: dict[tuple[int, str], None] = {}
        self._values = self._size = 0
        self._names: set[str] = set()

    @classmethod
    def read(cls, path: Path, cure: str) -> "Document":
        """`cure` is for a file that cannot be read."""
        try:
            with path.open("rb") as file:
                return cls.parse(str(path), file.read(MAX_BYTES + 1))
        except OSError as error:
            raise TopologyError(f"{path}: {error.strerror}; {cure}") from None

    @classmethod
    def parse(cls, name: str, content: bytes) -> "Document":
        """No scalar is given a type here, and no tag is obeyed: `1/40`, `no` and `010` all stay as they were typed."""
        document = cls(name)
        try:
            with warnings.catch_warnings(action="ignore", category=ReusedAnchorWarning):  # which YAML allows
                root = _only(name, YAML(typ="safe", pure=True).compose_all(_text(name, content)))
            document._names = _node_names(root)
            document.data = None if root is None else document._convert(root, ())
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            problem = " ".join(f"{error.context or ''} {error.problem or ''}".split())
            cure = next(cure for sign, cure in _CURES.items() if sign in problem)
            raise TopologyError(f"{name}:{mark.line + 1 if mark else 1}: not YAML ({problem}); {cure}") from None
        except (YAMLError, AssertionError, ValueError) as error:
            raise TopologyError(f"{name}: not YAML ({str(error).splitlines()[0]}); save it as plain text") from None
        except RecursionError:
            raise TopologyError(f"{name}: it is nested more than {MAX_DEPTH} deep; check the brackets") from None
        return document

    def mistake(self, where: Where, text: str) -> None:
        line = next((self._lines[where[:n]] for n in range(len(where), -1, -1) if where[:n] in self._lines), 0)
        self._note(line, text)

    def _note(self, line: int, text: str) -> None:
        self._mistakes[line, text] = None
        if len(self._mistakes) > MAX_MISTAKES:
            self.check()

    def check(self) -> None:
        """Raise `TopologyError` if any mistake has been found."""
        mistakes = sorted(self._mistakes, key=lambda mistake: mistake[0])
        lines = [f"{self.name}:{line}: {text}" if line else f"{self.name}: {text}" for line, text in mistakes]
        if len(lines) > MAX_MISTAKES:
            lines[MAX_MISTAKES:] = [f"{self.name}: and more; mend these first"]
        if lines:
            raise TopologyError("\n".join(printable(line[:_LONGEST_LINE]) for line in lines))

    def _convert(self, node: Node, where: Where) -> Any:
        self._lines.setdefault(where, node.start_mark.line + 1)
        self._count(where, node)
        tag = str(node.tag).removeprefix(_STANDARD_TAG)
        if tag not in _PLAIN_TAGS:
            self.mistake(where, f"the tag {tag} is not allowed, since the file is only data; remove it")
        if isinstance(node, ScalarNode):
            return None if tag == "null" and node.value not in self._names else _word(node)
        if not isinstance(node, MappingNode):
            return [self._convert(item, (*where, index)) for index, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        merged: list[dict[str, Any]] = []
        for key_node, value in _pairs(node):
            if not isinstance(key_node, ScalarNode):
                self.mistake(where, "a key must be a plain word")
            elif key_node.value == "<<":
                others = self._convert(value, (*where, "<<"))
                for other in others if isinstance(others, list) else [others]:
                    merged.append(other if isinstance(other, dict) else {"<<": other})
            else:
                self._add(mapping, where, key_node, value)
        return {key: value for other in reversed(merged) for key, value in other.items()} | mapping

    def _add(self, mapping: dict[str, Any], where: Where, key_node: ScalarNode, value: Node) -> None:
        self._size += len(key_node.value)
        key, line = _word(key_node), key_node.start_mark.line + 1
        if _is_empty(value) and (glued := re.fullmatch(r"([A-Za-z_-]+):(\S+)", key)):
            self._note(line, f"{key} is one word to YAML; write {glued[1]}: {glued[2]}")
            key, value = glued[1], ScalarNode(f"{_STANDARD_TAG}str", glued[2], key_node.start_mark)
        if not _holds_names(where):
            key = key.lower().replace("_", "-")
        if key in mapping:
            first = self._lines[(*where, key)]
            self._note(line, f"{key} is given twice (first on line {first}); remove or rename one")
        else:
            self._lines[(*where, key)] = line
            mapping[key] = self._convert(value, (*where, key))

    def _count(self, where: Where, node: Node) -> None:
        self._values += 1
        self._size += len(node.value) if isinstance(node, ScalarNode) else 0
        if len(where) > MAX_DEPTH:
            raise RecursionError
        if self._values > MAX_VALUES:
            raise TopologyError(f"{self.name}: it has more than {MAX_VALUES:,} values; use fewer aliases")
        if self._size > MAX_BYTES:
            raise TopologyError(f"{self.name}: its aliases make it larger than {MAX_BYTES >> 20} MiB; use fewer")


def _is_empty(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.value and not node.style


def _only(name: str, roots: Iterable[Node]) -> Node | None:
    """A `---` with nothing after it starts no second document."""
    found = list(islice((root for root in roots if not _is_empty(root)), 2))
    if len(found) > 1:
        raise TopologyError(f"{name}:{found[1].start_mark.line}: a second document starts here; keep one in a file")
    return found[0] if found else None


def _node_names(root: Node | None) -> set[str]:
    """So that a node may be called `null`, which is otherwise no value at all."""
    sections = root.value if isinstance(root, MappingNode) else ()
    nodes = next(
        (value for key, value in sections if isinstance(key, ScalarNode) and key.value.lower() == "nodes"), None
    )
    pairs = nodes.value if isinstance(nodes, MappingNode) else ()
    return {key.value for key, _ in pairs if isinstance(key, ScalarNode) and key.value}


def _pairs(mapping: MappingNode) -> list[tuple[Node, Node]]:
    """Between braces YAML cuts ``udp:A,B`` and ``vcc,seq`` at the comma, and takes the rest for a key with no value."""
    pairs: list[tuple[Node, Node]] = []
    for key, value in mapping.value:
        last = pairs[-1][1] if pairs and mapping.flow_style and _is_empty(value) else None
        if last and _is_plain(last) and _is_plain(key) and last.end_mark.index + 1 == key.start_mark.index:
            whole = ScalarNode(f"{_STANDARD_TAG}str", f"{last.value},{key.value}", last.start_mark, key.end_mark)
            pairs[-1] = pairs[-1][0], whole
        else:
            pairs.append((key, value))
    return pairs


def _is_plain(node: Node) -> bool:
    return isinstance(node, ScalarNode) and 0 < len(node.value) < _LONGEST_JOINED and not node.style


def _word(node: ScalarNode) -> str:
    """Its text, less the curly quotes that a word processor makes of straight ones."""
    text: str = node.value.strip()
    return quoted[1] if (quoted := _TYPESET_QUOTES.fullmatch(text)) else text


def _holds_names(where: Where) -> bool:
    """Keys that are the names of nodes keep their spelling."""
    return where == ("nodes",) or (where[:1], where[2:]) == (("links",), ("ends",))


def _text(name: str, content: bytes) -> str:
    if len(content) > MAX_BYTES:
        raise TopologyError(f"{name}: it is larger than {MAX_BYTES >> 20} MiB; give a YAML file")
    encoding = next((encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2] and any(content[:2]):
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")  # as older Windows editors save; only comments can tell
    # What a copy from a web page, a word processor or a DOS editor leaves behind.
    text = _TYPESET_DASH.sub(r"\1-", _INVISIBLE.sub("", text).replace("\u00a0", " ").rstrip("\x1a\0"))
    if len(_BETWEEN_VALUES.findall(text)) > MAX_VALUES:  # to parse so many would take a minute
        raise TopologyError(f"{name}: it has more than {MAX_VALUES:,} keys and values; make the network smaller")
    # YAML forbids a tab only as indentation, but the parser refuses it anywhere.
    return _FIRST_WORD_ON.sub(lambda rest: rest[0].replace("\t", " "), _NO_CONTENT.sub("", text))
