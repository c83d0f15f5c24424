"""The order in which the embedded engine matches patterns: always from an end that is already bound."""

from collections.abc import Callable, Iterable, Iterator, Set

from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.scope import always_bound
from endpoint_shacl.sparql.tree import Element, Group, PathOperation, TriplePattern, is_variable


def single_steps(pattern: TriplePattern, new_variable: Callable[[], str]) -> Iterator[TriplePattern]:
    """Sequences and inverses as plain patterns (SPARQL 1.1, section 18.2.2.4)."""
    match pattern.verb:
        case PathOperation("^", (inner,)):
            yield from single_steps(TriplePattern(pattern.value, inner, pattern.subject), new_variable)
        case PathOperation("/", members):
            stops = [pattern.subject, *(new_variable() for _ in members[1:]), pattern.value]
            for position, member in enumerate(members):
                yield from single_steps(TriplePattern(stops[position], member, stops[position + 1]), new_variable)
        case _:
            yield pattern


def may_be_empty(verb: tree.Verb) -> bool:
    if isinstance(verb, str) or verb.operator == "!":
        return False
    if verb.operator in "*?":
        return True
    return (any if verb.operator == "|" else all)(map(may_be_empty, verb.members))


def expense(pattern: TriplePattern, bound: Set[str]) -> int:
    """With no statistics: a test, a step forward, a step back, a step back from a constant such as a class, a scan."""
    has_subject, has_value = (end in bound or not is_variable(end) for end in (pattern.subject, pattern.value))
    if has_subject:
        return 0 if has_value else 1
    if has_value:
        return 2 if is_variable(pattern.value) or not isinstance(pattern.verb, str) else LISTING
    return LISTING + 1


LISTING = 3
"""From this expense on, a pattern reads more than what lies around the nodes at hand."""


def in_order(patterns: Iterable[TriplePattern], bound: Set[str]) -> Iterator[TriplePattern]:
    left, known = list(patterns), set(bound)
    while left:
        left.remove(best := min(left, key=lambda pattern: expense(pattern, known)))
        known.update(tree.variables_in(best))
        yield best


def can_correlate(element: Element, outer: Set[str], sees_outer: bool = False) -> bool:
    """Whether evaluating the element for each solution so far equals joining it with them.

    `outer` has the variables that those may bind. `sees_outer` is for OPTIONAL, whose own FILTERs may test them.
    """
    if isinstance(element, tree.Union):
        return all(can_correlate(branch, outer) for branch in element.branches)
    if isinstance(element, tree.Graph):
        return can_correlate(element.pattern, outer)
    if not isinstance(element, Group):
        return isinstance(element, TriplePattern | tree.Values | tree.Table)
    bound: set[str] = set()
    for part in element.elements:
        is_covered = outer.isdisjoint(set(tree.variables_in(part)) - bound)
        match part:
            case tree.Filter():
                fits = sees_outer or outer.isdisjoint(set(tree.variables_in(part)) - always_bound(element))
            case tree.Bind(_, variable):
                fits = is_covered and variable not in outer
            case tree.Nested("OPTIONAL", pattern):
                fits = is_covered and can_correlate(pattern, outer, sees_outer=True)
            case _:
                fits = can_correlate(part, outer)
        if not fits:
            return False
        bound |= always_bound(part)
    return True
