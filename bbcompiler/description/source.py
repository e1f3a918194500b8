"""YAML as plain data that remembers where each key and value stood.

Every scalar stays text. YAML's own typing would read `no` as false, `010` as 8 and `28e9` as a
string; here the schema decides what a value means.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from bbcompiler.util.diagnostics import Findings, InputError, Position, refuse
from bbcompiler.util.reading import MIB, read_text

MAX_BYTES = 2 * MIB
MAX_DEPTH = 32
MAX_NODES = 200_000
"""Counted with every alias expanded."""

Key = str | int
_Mark = tuple[int, int]  # line and column, from 0
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = (
    "yaml-too-large",
    f"values are nested more than {MAX_DEPTH} deep",
    "Check the brackets.",
)


@dataclass
class _Node:
    mark: _Mark
    text: str | None = None
    children: dict[Key, "_Node"] | None = None
    is_list: bool = False
    key_marks: dict[Key, _Mark] = field(default_factory=dict)
    size: int = 1
    height: int = 0

    def plain(self) -> Any:
        if self.children is None:
            return self.text
        items = {key: child.plain() for key, child in self.children.items()}
        return list(items.values()) if self.is_list else items

    def find(self, key: Key) -> Key | None:
        """The key as the user spelled it."""
        if key in (self.children or {}):
            return key
        folded = str(key).casefold()
        return next((k for k in self.children or {} if str(k).casefold() == folded), None)


@dataclass(frozen=True)
class Source:
    """A parsed YAML file. Later stages ask it for the positions of their diagnostics."""

    path: Path
    _lines: list[str] = field(repr=False)
    _root: _Node = field(repr=False)

    def data(self) -> Any:
        """Nested dicts, lists and strings; None where a value was left empty."""
        return self._root.plain()

    def at(self, *keys: Key, on_key: bool = False) -> Position:
        """Where the value under `keys` stands, or the nearest enclosing key if it is absent."""
        node, key_mark = self._root, self._root.mark
        for key in keys:
            spelled = node.find(key)
            if spelled is None or node.children is None:
                return _position(self.path, self._lines, key_mark)
            child = node.children[spelled]
            node, key_mark = child, node.key_marks.get(spelled, child.mark)
        on_value = node.text is not None and not on_key
        return _position(self.path, self._lines, node.mark if on_value else key_mark)


def read_yaml(path: Path, findings: Findings) -> Source:
    """Parse one YAML document. Repeated keys go to `findings`; bad syntax raises at once."""
    text = read_text(path, MAX_BYTES)
    lines = text.content.split("\n")
    try:
        events = yaml.parse(text.content, Loader=_LOADER)
        root = _Composer(path, lines, events, findings, text.guessed).document()
    except yaml.YAMLError as error:
        raise _syntax_error(error, path, lines) from None
    return Source(path, lines, root)


def _position(path: Path, lines: list[str], mark: _Mark) -> Position:
    line = min(mark[0], len(lines) - 1)
    return Position(path, line + 1, mark[1] + 1, lines[line])


def _syntax_error(error: yaml.YAMLError, path: Path, lines: list[str]) -> InputError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        message = "the file holds control characters, so it is not YAML text"
        return refuse("yaml-syntax", message, "Check that it is the right file.", Position(path))
    position = _position(path, lines, (error.problem_mark.line, error.problem_mark.column))
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and has a limit of its own
        return refuse(*_TOO_DEEP, position)
    message, remedy = f"not valid YAML: {error.problem}", "Check the indentation and brackets."
    if error.context and error.context_mark:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    if "\xa0" in "".join(lines[max(error.problem_mark.line - 1, 0) : error.problem_mark.line + 1]):
        remedy = "There is a no-break space here or on the line above; type a plain space."
    elif "\t" in position.text:
        remedy = "Indent with spaces; YAML allows no tabs there."
    elif any(sign in position.text for sign in "*\\{["):
        remedy += " Put a path that has * \\ [ or { in 'single quotes'."
    return refuse("yaml-syntax", message, remedy, position)


@dataclass
class _Composer:
    """Builds nodes from parser events, within the limits on depth and size."""

    path: Path
    lines: list[str]
    events: Iterator[Any]
    findings: Findings
    encoding_guessed: bool
    anchors: dict[str, _Node] = field(default_factory=dict)

    def document(self) -> _Node:
        root = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self.events), depth=0)
                if root is not None and (node.children or node.text):
                    message = "a second YAML document starts here"
                    raise self._refuse(node.mark, "yaml-syntax", message, "Remove the '---'.")
                root = root or node
        return root or _Node((0, 0))

    def _node(self, event: Any, depth: int) -> _Node:
        mark = (event.start_mark.line, event.start_mark.column)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), mark, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._refuse(mark, "yaml-syntax", "YAML tags are not used", "Remove the tag.")
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, mark)
        else:
            self._check_depth(depth + 1, mark)
            node = self._collection(mark, isinstance(event, yaml.SequenceStartEvent), depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any, mark: _Mark) -> _Node:
        if self.encoding_guessed and not event.value.isascii():
            self.findings.warn(
                "encoding-assumed",
                f"the file is not UTF-8, so '{event.value}' was read as Windows-1252",
                "If that spelling is wrong, save the file as UTF-8.",
                _position(self.path, self.lines, mark),
            )
        return _Node(mark, event.value if event.value or event.style else None)

    def _alias(self, anchor: str, mark: _Mark, depth: int) -> _Node:
        if anchor not in self.anchors:
            remedy = "Define the anchor first. If this is a file pattern, put it in 'quotes'."
            raise self._refuse(mark, "yaml-syntax", f"unknown alias '*{anchor}'", remedy)
        self._check_depth(depth + self.anchors[anchor].height, mark)
        return self.anchors[anchor]

    def _collection(self, mark: _Mark, is_list: bool, depth: int) -> _Node:
        children: dict[Key, _Node] = {}
        node = _Node(mark, children=children, is_list=is_list, height=1)
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            child = self._node(event, depth)
            key: Key = len(children)
            if not is_list:
                key = self._key(node, child)
                child = self._node(next(self.events), depth)
            children[key] = child
            node.size += child.size
            node.height = max(node.height, child.height + 1)
            if node.size > MAX_NODES:
                message = f"the file expands to more than {MAX_NODES} values"
                raise self._refuse(mark, "yaml-too-large", message, "Use fewer nested aliases.")
        if merged := children.pop("<<", None):
            self._merge(node, children, merged)
        return node

    def _key(self, mapping: _Node, key: _Node) -> str:
        if key.text is None:
            raise self._refuse(key.mark, "yaml-syntax", "a key must be text", "Name the key.")
        if first := mapping.key_marks.get(key.text):
            self.findings.error(
                "repeated-key",
                f"'{key.text}' is given again; it is first on line {first[0] + 1}",
                "Keep one of the two.",
                _position(self.path, self.lines, key.mark),
            )
        mapping.key_marks[key.text] = key.mark
        return key.text

    def _merge(self, node: _Node, children: dict[Key, _Node], merged: _Node) -> None:
        for other in (merged.children or {}).values() if merged.is_list else [merged]:
            if other.children is None or other.is_list:
                message = "'<<' can only merge mappings"
                raise self._refuse(other.mark, "yaml-syntax", message, "Write '<<: *anchor'.")
            for key, child in other.children.items():
                children.setdefault(key, child)
                node.key_marks.setdefault(key, other.key_marks[key])

    def _check_depth(self, depth: int, mark: _Mark) -> None:
        if depth > MAX_DEPTH:
            raise self._refuse(mark, *_TOO_DEEP)

    def _refuse(self, mark: _Mark, code: str, message: str, remedy: str) -> InputError:
        return refuse(code, message, remedy, _position(self.path, self.lines, mark))
