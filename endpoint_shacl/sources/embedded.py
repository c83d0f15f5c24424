"""SPARQL over files, in an Oxigraph store in memory. It is loaded only if the shapes hold queries."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property

import pyoxigraph as ox

from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.files import Document
from endpoint_shacl.rdf.parsing import canonical
from endpoint_shacl.rdf.rewriting import BY_VALUE
from endpoint_shacl.rdf.terms import Term, blank, datatype_of, is_blank, literal, text_of
from endpoint_shacl.sources.base import Listing
from endpoint_shacl.sources.prebound import Key, Solutions, by_kind, pattern_for
from endpoint_shacl.sparql.patterns import beyond_oxigraph
from endpoint_shacl.sparql.prebinding import THIS, BoundQuery
from endpoint_shacl.sparql.tokens import Tokens

_BATCH = 2000
_NO_GRAPHS = "GRAPH is not supported on files, whose graphs are read as one"
_FAILURES = (SyntaxError, RuntimeError, OSError, ValueError)


def _label(node: Term) -> str:
    """An rdflib label may be any text."""
    return "x" + node[2:].encode().hex()


class EmbeddedStore:
    def __init__(self, document: Document) -> None:
        self._document, self._store = document, ox.Store()
        for predicate, columns in document.columns.items():
            subjects, values = (
                ["_:" + _label(term) if term[0] == "_" else term for term in column] for column in columns
            )
            lines = "".join(map(f"{{}} {predicate} {{}} .\n".format, subjects, values))
            self._store.bulk_extend(ox.parse(lines, ox.RdfFormat.N_TRIPLES, lenient=True))

    @cached_property
    def respelled(self) -> dict[Term, list[Term]]:
        """The literals of the data that share a spelling in the store, or have another there, by that spelling."""
        literals = {value for _, values in self._document.columns.values() for value in values if value[0] == '"'}
        typed = sorted(value for value in literals if datatype_of(value) in BY_VALUE)
        store, spellings = ox.Store(), defaultdict(list)
        store.load(
            "".join(f"<n:{n}> <a:p> {value} .\n" for n, value in enumerate(typed)), ox.RdfFormat.N_TRIPLES, lenient=True
        )
        for quad in store:
            spellings[canonical(quad.object)].append(typed[int(str(quad.subject)[3:-1])])
        return {stored: sorted(written) for stored, written in spellings.items() if written != [stored]}

    def _rows(self, variables: Sequence[str], where: str) -> list[tuple[Term, ...]]:
        solutions = self._store.query(f"SELECT ?{' ?'.join(variables)} WHERE {{ {where} }}")
        assert isinstance(solutions, ox.QuerySolutions)
        return [tuple(map(self._term, row)) for row in solutions]

    def _term(self, node: object) -> Term:
        term = canonical(node)
        if term.startswith("_:x"):
            return blank(bytes.fromhex(term[3:]).decode())
        if xsd.value_of(term) and term.endswith(">") and len(written := self.respelled.get(term, [])) == 1:
            return written[0]
        return term

    def matches(self, pattern: str) -> Listing:
        try:
            if re.search(r"\bGRAPH [<?]", pattern):
                raise ValueError(_NO_GRAPHS)
            if fault := beyond_oxigraph(Tokens(pattern, {})):
                raise ValueError(fault)
            return Listing({node for (node,) in self._rows(["this"], f"{pattern} FILTER(BOUND(?this))")})
        except _FAILURES as error:
            return Listing(gap=f"the query failed: {error}")

    def _misread(self, query: BoundQuery, keys: Collection[Key]) -> dict[Key, str]:
        """The keys for which the query plainly asks how a literal is written, and the store has rewritten it."""
        failed: dict[Key, str] = {}
        for function, variable in sorted(set(re.findall(r"\b(DATATYPE|STR)\( (\?\w+) \)", query.pattern))):
            aspect = datatype_of if function == "DATATYPE" else text_of
            changed = {old for new, written in self.respelled.items() for old in written if aspect(old) != aspect(new)}
            reason = f"a SPARQL query applies {function} to a literal that the embedded store rewrites"
            if variable in query.keys:
                failed |= {key: reason for key in keys if key[query.keys.index(variable)] in changed}
            for subject, predicate in re.findall(rf"(\S+) (?:\( )?(<\S*>)(?: \))? \{variable}\b", query.pattern):
                pairs = zip(*self._document.columns.get(predicate, ([], [])), strict=True)
                holders = {node for node, value in pairs if value in changed}
                failed |= {key: reason for key in keys if key[0] in holders or (holders and subject != THIS)}
        return failed

    def solutions(self, query: BoundQuery, keys: Collection[Key]) -> Solutions:
        solutions, size = Solutions(), _BATCH if query.batchable else 1
        if fault := _NO_GRAPHS if "GRAPH" in query.uses else query.oxigraph_fault:
            return Solutions(failed=dict.fromkeys(keys, fault))
        solutions.failed.update(self._misread(query, keys))
        pending = [group[start : start + size] for group in by_kind(keys) for start in range(0, len(group), size)]
        for batch in pending:
            try:
                rows = self._rows(*pattern_for(query, batch, _spell, labels_need_bnode=True))
                pending += [] if solutions.keep(query, batch, rows) else [[key] for key in batch]
            except _FAILURES as error:
                if isinstance(error, SyntaxError) and len(batch) > 1:  # one illegal IRI must not spoil the others
                    pending += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
                else:
                    cause = "a node's IRI is not legal in SPARQL" if isinstance(error, SyntaxError) else error
                    solutions.failed.update(dict.fromkeys(batch, f"a SPARQL query failed: {cause}"))
        return solutions


def _spell(term: Term) -> str:
    return literal(_label(term)) if is_blank(term) else term
