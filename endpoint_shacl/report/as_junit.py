"""JUnit XML: a suite for each check, and a case for each shape."""

import re
from collections import defaultdict
from collections.abc import Sequence
from xml.etree import ElementTree

from endpoint_shacl.english import counted, printable
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.report.model import Chapter, Validation

_MOST_LINES = 50
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def _case(suite: ElementTree.Element, name: str, **problems: Sequence[str]) -> None:
    """`problems` has a summary and then details, under the names of JUnit's elements."""
    case = ElementTree.SubElement(suite, "testcase", classname=suite.attrib["name"], name=printable(name))
    for tag, (summary, *lines) in problems.items():
        more = [f"… and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
        element = ElementTree.SubElement(case, tag, message=printable(summary))
        element.text = "\n".join(map(printable, lines[:_MOST_LINES] + more))


def _cases(suite: ElementTree.Element, validation: Validation) -> None:
    """A case for each shape, and one for each gap."""
    failures: dict[Term, list[str]] = defaultdict(list)
    unchecked: dict[Term, list[str]] = defaultdict(list)
    for finding in validation.alarming:
        shape = finding.target[1] if finding.target else ""
        failures[validation.originals.get(shape, shape)].append(f"{validation.name(finding.focus)}: {finding.message}")
    for target in validation.targets:
        if target.reason and target not in validation.excused:
            unchecked[target.shape].append(f"{validation.name(target.focus)}: {target.reason}")
    noun = "new result" if validation.comparison else "result"
    for shape, _, _ in validation.shapes:
        name, found, unknown = validation.name(shape), failures[shape], unchecked[shape]
        if found:
            _case(suite, name, failure=[counted(len(found), noun), *found])
        if unknown:  # in a case of its own: CI servers show one problem per case
            summary = f"{counted(len(unknown), 'target')} could not be checked"
            _case(suite, f"{name} (unchecked)" if found else name, error=[summary, *unknown])
        if not (found or unknown):
            _case(suite, name)
    for gap in validation.gaps:
        _case(suite, "completeness", error=[gap])
    if validation.omitted and validation.exit_code:
        _case(suite, "left out", failure=[f"--max-results leaves out {counted(validation.omitted, 'result')}"])


def to_junit(chapters: Sequence[Chapter]) -> str:
    root = ElementTree.Element("testsuites", name="endpoint-shacl")
    for chapter in chapters:
        suite = ElementTree.SubElement(root, "testsuite", name=chapter.name)
        if chapter.validation:
            suite.set("time", str(chapter.validation.stats["seconds"]))
            _cases(suite, chapter.validation)
        else:
            _case(suite, "run", error=[chapter.error or ""])
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(list(element.iter(tag)))))
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
