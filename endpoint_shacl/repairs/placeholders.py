"""Values for the triples that a repair adds: the constants of the shapes, and values that are made up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from endpoint_shacl.logic.dependencies import closure
from endpoint_shacl.logic.rules import Name, Quantifier, Test
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import LANG_STRING, XSD_STRING, Term, blank, datatype_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import FRESH, SH, XSD
from endpoint_shacl.repairs.stance import DOWN, Stance
from endpoint_shacl.shapes import term_tests
from endpoint_shacl.shapes.model import DataTest
from endpoint_shacl.shapes.paths import Step, last_steps
from endpoint_shacl.shapes.set_tests import HasValue, UniqueLang

FRESH_BLANK = blank("fresh")
_LONGEST_TEXT = 10_000

# Lexical forms with room for a number, so that several differ.
_FORMS = {
    "date": "{:04}-01-01",
    "dateTime": "{:04}-01-01T00:00:00",
    "dateTimeStamp": "{:04}-01-01T00:00:00Z",
    "gYear": "{:04}",
    "gYearMonth": "{:04}-01",
    "gMonth": "--{:02}",
    "gMonthDay": "--01-{:02}",
    "gDay": "---{:02}",
    "time": "00:00:{:02}",
    "duration": "P{}D",
    "dayTimeDuration": "P{}D",
    "yearMonthDuration": "P{}M",
    "hexBinary": "{:04}",
    "base64Binary": "{:04}",
    "language": "x-{}",
    "NCName": "placeholder{}",
}
_NUMBERS = xsd.INTEGER_TYPES | {XSD["decimal"], XSD["double"], XSD["float"]}


@dataclass
class Hints:
    """What the shapes ask of the values of one step."""

    tests: list[DataTest] = field(default_factory=list)

    def _of(self, kind: type) -> list[DataTest]:
        return [test for test in self.tests if isinstance(test, kind)]

    @property
    def constants(self) -> list[Term]:
        members = [member for test in self.tests if isinstance(test, term_tests.In) for member in test.members]
        return members + [test.value for test in self.tests if isinstance(test, HasValue)]

    def made_up(self, name: str, number: int) -> Iterator[Term]:
        """One value of each kind that might pass, apart from an IRI. `number` counts from 1 within the slot."""
        tests = self.tests
        kinds = {test.kind for test in tests if isinstance(test, term_tests.NodeKind)}
        if kinds & {SH["BlankNode"], SH["BlankNodeOrLiteral"]}:
            yield FRESH_BLANK + name
        bounds = [test.bound for test in tests if isinstance(test, term_tests.Range)]
        datatypes = {test.datatype for test in tests if isinstance(test, term_tests.Datatype)}
        tags = [tag for test in tests if isinstance(test, term_tests.LanguageIn) for tag in test.ranges if tag != "*"]
        if not tags and (LANG_STRING in datatypes or self._of(term_tests.LanguageIn) or self._of(UniqueLang)):
            tags = ["und"]
        if SH["Literal"] in kinds or self._of(term_tests.Length):
            datatypes.add(XSD_STRING)
        for text in self._texts(name):
            yield from (literal(text, language=tag) for tag in tags)
            for datatype in sorted({*datatypes, *map(datatype_of, bounds)} - {LANG_STRING}, key=str):
                values = (literal(form, datatype) for form in _forms(datatype or "", text, number, bounds))
                yield from filter(xsd.value_of, values)

    def _texts(self, name: str) -> list[str]:
        lengths = {test.length for test in self.tests if isinstance(test, term_tests.Length)}
        plain = FRESH + name
        if all(test.accepts(literal(plain)) for test in self.tests if isinstance(test, term_tests.Length)):
            return [plain]
        return [
            plain,
            *(
                plain.ljust(length, "x")[-length:] * bool(length)
                for length in sorted(lengths)
                if length <= _LONGEST_TEXT
            ),
        ]


def _forms(datatype: Term, text: str, number: int, bounds: Iterable[Term]) -> Iterator[str]:
    if datatype in _NUMBERS:
        limits = sorted(
            {Decimal(text_of(b)) for b in bounds if datatype_of(b) in _NUMBERS and Decimal(text_of(b)).is_finite()}
        )
        near = [limit + offset for limit in limits for offset in (number - 1, 1 - number, number, -number)]
        between = [low + (high - low) / (number + 1) for low, high in pairwise(limits)]
        negative = datatype in (XSD["negativeInteger"], XSD["nonPositiveInteger"])
        for value in near + between or [Decimal(-number if negative else number)]:
            yield str(int(value)) if datatype in xsd.INTEGER_TYPES else f"{value:f}"
    elif datatype == XSD["boolean"]:
        yield ("true", "false")[number % 2]
    elif form := _FORMS.get(XSD.name_of(datatype) or ""):
        yield form.format(number)
        for bound in map(text_of, (bound for bound in bounds if datatype_of(bound) == datatype)):
            yield bound
            if bound[:4].isdigit():
                yield from (f"{int(bound[:4]) + offset:04}{bound[4:]}" for offset in (number, -number))
    else:
        yield text


def tests_at(stance: Stance, name: Name) -> list[DataTest]:
    """The data tests that a name applies to the node itself."""
    names = closure([name], lambda at: (k.member for k in stance.links[at] if k.member is not None and not k.path))
    bodies = (stance.bodies[at] for at in sorted(names))
    return [body.test for body in bodies if isinstance(body, Test) and not body.path]


def hints_by_step(stance: Stance) -> dict[Step, Hints]:
    hints: dict[Step, Hints] = defaultdict(Hints)
    for name in stance.order:
        body = stance.bodies[name]
        if isinstance(body, Quantifier):
            for step in last_steps(body.path):
                hints[step].tests += tests_at(stance, body.member)
        elif (
            isinstance(body, Test) and isinstance(body.test, UniqueLang) and body.path and stance.polarity[name] & DOWN
        ):
            for step in last_steps(body.path):
                hints[step].tests.append(body.test)
    return hints
