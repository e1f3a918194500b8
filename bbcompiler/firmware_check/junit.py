"""The result of a check as JUnit XML, for CI servers."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bbcompiler.util.diagnostics import Diagnostic


def junit_xml(suite: str, failures: Mapping[str, Sequence[Diagnostic]]) -> bytes:
    counts = {"tests": str(len(failures)), "failures": str(sum(map(bool, failures.values())))}
    root = Element("testsuites", counts)
    cases = SubElement(root, "testsuite", {"name": _text(suite), **counts, "errors": "0"})
    for subject, found in failures.items():
        case = SubElement(cases, "testcase", classname=_text(suite), name=_text(subject))
        if found:
            failure = SubElement(
                case, "failure", message=_text(found[0].message), type=found[0].code
            )
            failure.text = "\n".join(_text(f"{each.message}. {each.remedy}") for each in found)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _text(text: str) -> str:
    """XML cannot hold control characters, not even escaped."""
    return "".join(character if character.isprintable() else "?" for character in text)
