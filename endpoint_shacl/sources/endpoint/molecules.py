"""Blank nodes on stores whose labels hold within one answer only.

A molecule is a set of blank nodes that are connected to each other, with all their triples. Each is
reached by a path from named nodes and read whole in one answer, and later questions about its nodes
are answered from that copy. It is recognised in other answers by its content. Molecules with equal
content cannot be told apart by any path, so they come together, and are counted rather than merged.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from endpoint_shacl.rdf.molecules import fingerprints, molecules_of
from endpoint_shacl.rdf.terms import Term, Triple, blank, is_blank
from endpoint_shacl.rdf.vocabulary import RDF
from endpoint_shacl.shapes.paths import Step, slots_of
from endpoint_shacl.sources.endpoint.client import Client, Table
from endpoint_shacl.sources.endpoint.failures import CappedError, RejectedError
from endpoint_shacl.sources.endpoint.queries import Select, distinct

SEED = "b0"
"""The variable that a seed pattern binds to the blank nodes to start from."""
_MOST_HOPS = 48
_HASH_DIGITS = 24


def _touching(node: str, other: str, predicate: str) -> str:
    return f"{{ ?{node} ?{predicate} ?{other} }} UNION {{ ?{other} ?{predicate} ?{node} }}"


def _query(seeds: str, hops: Sequence[bool]) -> Select:
    """Every triple of the blank nodes within so many hops. A true hop runs to the end of a list."""
    where = seeds
    for n, along_list in enumerate(hops, 1):
        if along_list:
            hop = f"?b{n - 1} {RDF['rest']}* ?b{n} FILTER(isBlank(?b{n}))"
        else:
            hop = (
                f"{_touching(f'b{n - 1}', f'x{n}', f'p{n}')} VALUES ?move{n} {{ 0 1 }} "
                f"BIND(IF(?move{n} = 1 && isBlank(?x{n}), ?x{n}, ?b{n - 1}) AS ?b{n})"
            )
        where = distinct(f"b{n}", f"{where} {hop}")
    last = f"b{len(hops)}"
    triples = f"{{ ?{last} ?p ?o BIND(1 AS ?out) }} UNION {{ ?o ?p ?{last} BIND(0 AS ?out) }}"
    return Select((last, "p", "o", "out"), f"{where} {triples}")


def _share(seeds: str, bits: Sequence[int]) -> str:
    """Blank nodes have nothing to hash, so each bit is a parity over the hashes of their neighbours."""
    sums = [f'SUM(IF(SUBSTR(?hash, {n}, 1) < "8", 0, 1))' for n in range(1, len(bits) + 1)]
    tests = " && ".join(f"{total} - 2 * FLOOR({total} / 2) = {bit}" for total, bit in zip(sums, bits, strict=True))
    hashes = f'{seeds} {_touching(SEED, "x0", "p0")} BIND(IF(isBlank(?x0), "0", MD5(STR(?x0))) AS ?hash)'
    return f"{{ SELECT ?{SEED} WHERE {{ {hashes} }} GROUP BY ?{SEED} HAVING ({tests}) }}"


class Molecules:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._hops: list[bool] = []
        self._copies: Counter[str] = Counter()
        self.edges: dict[Step, dict[Term, list[Term]]] = defaultdict(lambda: defaultdict(list))
        """All values of the blank nodes that were read, and the blank values of the nodes around them."""

    @staticmethod
    def seeds(pattern: str, limit: int | None = None) -> str:
        return distinct(SEED, f"{pattern} FILTER(isBlank(?{SEED}))", limit)

    async def read(self, seeds: str) -> Table:
        """Read the molecules of the seeds in one answer, going further out until none is cut."""
        hops = list(self._hops)
        while True:
            table = await self._client.select(_query(seeds, hops))
            whole = {row[0] for row in table.rows}
            beyond = [row for row in table.rows if is_blank(row[2]) and row[2] not in whole]
            if not beyond:
                self._hops = max(self._hops, hops, key=len)
                self._keep({(b, p, o) if out[1] == "1" else (o, p, b) for b, p, o, out in table.rows})
                return table
            if len(hops) >= _MOST_HOPS:
                raise RejectedError(f"blank nodes are nested over {_MOST_HOPS} deep, and the store cannot name them")
            in_list = any(row[1] == RDF["rest"] and row[3][1] == "1" for row in beyond)
            hops += [True, False] if in_list else [False] * min(len(hops) or 1, _MOST_HOPS - len(hops))

    async def read_in_parts(self, seeds: str, bits: tuple[int, ...] = ()) -> None:
        client = self._client
        try:
            await client.insist(lambda: self.read(_share(seeds, bits) if bits else seeds))
        except CappedError as failure:
            if len(bits) == _HASH_DIGITS:
                raise RejectedError(
                    f"the store cannot name blank nodes, and a group of them fits in no answer: {failure}"
                ) from None
            for bit in (0, 1):
                await self.read_in_parts(seeds, (*bits, bit))

    def _keep(self, triples: set[Triple]) -> None:
        copies: Counter[str] = Counter()
        for molecule in molecules_of(triples):
            content, order = fingerprints(molecule)
            copies[content] += 1
            if copies[content] > self._copies[content]:
                self._copies[content] += 1
                labels = {node: blank(f"m{content[:16]}_{copies[content]}_{n}") for n, node in enumerate(order)}
                for subject, predicate, value in molecule:
                    for step, node, end in slots_of(
                        (labels.get(subject, subject), predicate, labels.get(value, value))
                    ):
                        self.edges[step][node].append(end)
