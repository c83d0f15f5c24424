"""Decides a query here, from just the triples of the source that it needs.

The embedded engine runs the query on the triples that it has, and tells which others it looked for. Those are
fetched, and it runs again, until it looks for nothing new. Each pass goes one pattern further.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Set
from functools import cached_property
from typing import Protocol

from endpoint_shacl.budget import Budget
from endpoint_shacl.columns.table import Table
from endpoint_shacl.rdf.grouping import Values
from endpoint_shacl.rdf.terms import Term, Triple, is_literal, is_typed, language_of, text_of
from endpoint_shacl.shapes.paths import OUTGOING, Path, Step
from endpoint_shacl.sources.base import Delegate, Lead, Listing, Source, Wanted
from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.engine import Engine
from endpoint_shacl.sparql.evaluation import UndecidedError
from endpoint_shacl.sparql.joins import may_be_empty
from endpoint_shacl.sparql.prebinding import SHAPES, BoundQuery, Key, Solutions
from endpoint_shacl.sparql.tree import PathOperation, Verb

_MOST_LISTED = 1_000_000
_ANY = OUTGOING.predicate


class TooMuchError(Exception):
    """A query would read more than it is allowed to."""


class Data(Protocol):
    """What running a query needs of a neighbourhood."""

    source: Source
    budget: Budget
    edges: dict[Step, Table]
    missing: dict[Step, dict[Term, str]]
    caveats: set[str]
    delegated: dict[tree.Select, str]

    def leads(self, terms: Set[Term]) -> Mapping[Term, Collection[Lead]]: ...

    def values_of(self, path: Path, nodes: Set[Term]) -> tuple[dict[Term, Values], dict[Term, str]]: ...

    def load(self, wanted: Wanted) -> None: ...

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing: ...


class LocalQuery:
    """One query for some keys, with the triples that it has needed so far."""

    def __init__(self, data: Data, query: BoundQuery, allowance: tuple[Delegate, int] | None = None) -> None:
        """With an allowance, it raises TooMuchError rather than read more than so many rows from that store."""
        self._data, self._query = data, query
        self._delegate = allowance[0] if allowance else None
        self._room = allowance[1] if allowance else 0
        self._engine = Engine(data.budget, self._written_tag, self)
        self._wanted: dict[tuple[Verb, bool], set[Term | None]] = defaultdict(set)
        """By verb and whether it is followed backwards. None is every node."""
        self._outcomes: dict[tuple[Verb, bool], dict[Term | None, str | None]] = defaultdict(dict)
        self._tags: dict[Term, str] = {}
        self._caveats: set[str] = set()
        self._gaps: set[str] = set()
        self.read: dict[Step, set[Term]] = defaultdict(set)
        """The values that the engine has."""

    def solutions(self, keys: Collection[Key]) -> Solutions:
        if not self._query.graphs <= {SHAPES}:
            reason = "a SPARQL query uses GRAPH, and the store does not have all the triples that it reads"
            return Solutions(failed=dict.fromkeys(keys, reason))
        while True:
            solutions = self._engine.solutions(self._query, keys)
            if not self._wanted or self._data.budget.halted:
                solutions.caveats |= self._caveats
                return solutions
            self._fetch_wanted()

    def need(self, verb: Verb, subject: Term | None, value: Term | None) -> None:
        if isinstance(verb, str) and verb[0] != "<":
            if not tree.is_variable(verb):
                return  # a variable is bound to what cannot be a predicate
            verb = _ANY
        for inverse, start in ((False, subject), (True, value), (False, None)):
            if start in self._outcomes[verb, inverse]:
                if reason := self._outcomes[verb, inverse][start]:
                    raise UndecidedError(reason)
                return
        self._wanted[verb, bool(value and not subject)].add(subject or value)

    def _fetch_wanted(self) -> None:
        wanted, self._wanted = self._wanted, defaultdict(set)
        plain = {
            Step(v, inverse): set(filter(None, nodes)) for (v, inverse), nodes in wanted.items() if isinstance(v, str)
        }
        self._load(plain)  # all at once, for fewer requests
        for (verb, inverse), nodes in wanted.items():
            self._gaps = set()
            if None in nodes:
                self._fetch_whole(verb)
            self._follow(verb, inverse, set(filter(None, nodes)))
            gap = min(self._gaps, default=None)
            missing = self._data.missing[Step(verb, inverse)] if isinstance(verb, str) and None not in nodes else None
            self._outcomes[verb, inverse] |= {n: gap if missing is None else missing.get(n or "") for n in nodes}

    def _load(self, wanted: Wanted) -> None:
        edges = self._data.edges
        if not self._delegate:
            self._data.load(wanted)
            return
        fresh = {s: {n for n in nodes if n not in edges[s]} for s, nodes in wanted.items() if not edges[s].is_whole}
        self._check_room(fresh)
        self._data.load(wanted)
        self._room -= sum(len(edges[step][node]) or 1 for step, nodes in fresh.items() for node in nodes)

    def _check_room(self, wanted: Mapping[Step, Set[Term] | None]) -> None:
        wanted = {step: nodes for step, nodes in wanted.items() if nodes is None or nodes}
        if self._delegate and wanted and (self._room < 0 or self._delegate.rows(wanted, self._room) > self._room):
            raise TooMuchError

    def _fetch_whole(self, verb: Verb) -> None:
        is_open = may_be_empty(verb) or any(path.operator == "!" for path in tree.find(verb, PathOperation))
        leaves = [leaf for leaf in tree.find(verb, str) if len(leaf) > 1]
        for step in [OUTGOING] if is_open else map(Step, leaves):
            self._check_room({step: None})
            listing = self._data.subjects(step, limit=_MOST_LISTED + 1)
            if len(listing.nodes) > _MOST_LISTED:
                self._gaps.add(f"one of its patterns has no bound end, and over {_MOST_LISTED:,} subjects")
                continue
            self._gaps.update(filter(None, [listing.gap]))
            self._step(step, set(listing.nodes))

    def _follow(self, verb: Verb, inverse: bool, nodes: set[Term]) -> set[Term]:
        """Reads the path from the nodes. Returns where it may lead."""
        if isinstance(verb, str):
            return self._step(Step(verb, inverse), nodes)
        members = verb.members
        match verb.operator:
            case "^":
                return self._follow(members[0], not inverse, nodes)
            case "/":
                for member in reversed(members) if inverse else members:
                    nodes = self._follow(member, inverse, nodes)
                return nodes
            case "|":
                return set().union(*(self._follow(member, inverse, nodes) for member in members))
            case "!":
                directions = {inverse != isinstance(member, PathOperation) for member in members}
                return set().union(*(self._step(Step(_ANY, direction), nodes) for direction in directions))
        reached = frontier = self._follow(members[0], inverse, nodes)
        while frontier and verb.operator != "?":
            frontier = self._follow(members[0], inverse, frontier) - reached
            reached |= frontier
        return reached | nodes

    def _step(self, step: Step, nodes: set[Term]) -> set[Term]:
        data = self._data
        self._load({step: nodes})
        edges, fresh = data.edges[step], nodes - self.read[step]
        self.read[step] |= fresh
        self._gaps.update(data.missing[step][node] for node in data.missing[step].keys() & nodes)
        if triples := [step.triple(node, value) for node in fresh for value in edges[node]]:
            self._engine.add(triples)
            self._learn_tags(triples)
            rewrites = data.source.dialect.rewrites
            for _, _, value in triples if rewrites.retyped else ():
                if is_typed(value) and rewrites.is_garbled(value):
                    self._caveats.add(
                        f"{data.source.dialect.name} {rewrites.of_type(value)}, and a SPARQL query read such a value."
                    )
        return {step.triple(node, value)[0 if step.inverse else 2] for node in nodes for value in edges[node]}

    def _learn_tags(self, triples: Collection[Triple]) -> None:
        if "LANG" in self._query.uses:
            tagged = {triple for triple in triples if language_of(triple[2])}
            for triple, spellings in self._data.source.spellings(tagged).items():
                self._tags[triple[2]] = language_of(spellings[0]) or ""

    def _written_tag(self, term: Term) -> str | None:
        """Where a store has put tags in lower case, the query's own spelling is the best guess."""
        source = self._data.source
        if written := self._tags.get(term) or source.written_tag(term):
            return written
        if source.dialect.keeps_tag_case or not source.dialect.rewrites.respelling:
            return None
        guess = self._upper_case_texts.get(language_of(term) or "")
        if guess:
            self._caveats.add(
                f"{source.dialect.name} puts language tags in lower case. A SPARQL query has the tag {guess}, so we"
                " assume that the data was written that way too."
            )
        return guess

    @cached_property
    def _upper_case_texts(self) -> dict[str, str]:
        texts = (text_of(leaf) for leaf in tree.find(self._query.parts, str) if is_literal(leaf))
        return {text.lower(): text for text in texts if text != text.lower()}
