"""One round of the fetch: the values of many steps from many nodes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set

from endpoint_shacl.rdf.columns import as_values, index_of
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Answer, Wanted
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import Batches, Pace, together
from endpoint_shacl.sources.endpoint.blank_naming import BlankNaming
from endpoint_shacl.sources.endpoint.client import Client, Table
from endpoint_shacl.sources.endpoint.failures import RejectedError, UnansweredError
from endpoint_shacl.sources.endpoint.molecules import SEED, Molecules
from endpoint_shacl.sources.endpoint.paging import Pager
from endpoint_shacl.sources.endpoint.queries import Naming
from endpoint_shacl.sources.endpoint.results import Row
from endpoint_shacl.sources.endpoint.scans import Scanner

Steps = tuple[Step, ...]
_MOST_PREDICATES = 50


class Connection:
    """What is learnt about a store, and lasts from round to round."""

    def __init__(self, client: Client, strategy: str) -> None:
        self.client = client
        self.blanks = BlankNaming(client)
        self.pager = Pager(client, self.blanks.is_nameable)
        self.molecules = Molecules(client)
        self.issued: set[Term] = set()
        """The blank nodes that came from this store under a label that it knows."""
        self.scanner = Scanner(client, self.blanks, self.pager, self.issued, strategy)
        self.paces: dict[object, Pace] = defaultdict(lambda: Pace(client))


class Round:
    def __init__(self, connection: Connection, wanted: Wanted) -> None:
        self._store, self._client = connection, connection.client
        self._answers = {step: Answer() for step in wanted}
        self._open = {step: self._answer_locally(step, nodes) for step, nodes in wanted.items()}
        """A node leaves only when all its values are in, so a round may be cancelled at any point."""
        self._anchors: dict[Step, dict[Term, int]] = defaultdict(dict)
        """Nodes with blank values that cannot be named, and how many of those were seen."""

    def _answer_locally(self, step: Step, nodes: Set[Term]) -> set[Term]:
        if self._store.scanner.covers(step):
            self._answers[step].values, nodes = self._store.scanner.lookup(step, nodes)
        known = self._store.molecules.edges.get(step, {})
        self._answers[step].values.update((n, as_values(known[n])) for n in known.keys() & nodes if is_blank(n))
        issued = self._store.issued
        return {n for n in nodes if n[0] == "<" or (n in issued if is_blank(n) else step.inverse)}

    @property
    def needs_requests(self) -> bool:
        return any(self._open.values())

    def answers(self, reason: str) -> dict[Step, Answer]:
        for step, nodes in self._open.items():
            answer = self._answers[step]
            answer.missing = dict.fromkeys(nodes, reason) | answer.missing
        return self._answers

    async def run(self) -> None:
        scanner = self._store.scanner
        if due := [(step, nodes) for step, nodes in self._open.items() if scanner.is_due(step, len(nodes))]:
            await scanner.consider(due)
            for step, nodes in self._open.items():
                found, uncovered = scanner.lookup(step, nodes)
                self._answers[step].values.update(found)
                nodes.intersection_update(uncovered)
        # Properties that are wanted of the same nodes go in one query. Never inverse ones: with a
        # variable predicate, the store would read everything that points to a node such as a class.
        groups: dict[tuple[frozenset[Term], Step | None], list[Step]] = defaultdict(list)
        for step, nodes in sorted(self._open.items()):
            alone = step.inverse or step == OUTGOING or "\\" in step.predicate
            groups[frozenset(nodes), step if alone else None].append(step)
        await together(
            self._fetch(tuple(steps[start : start + _MOST_PREDICATES]), naming, named)
            for (nodes, _), steps in groups.items()
            for naming, named in self._by_naming(nodes).items()
            for start in range(0, len(steps), _MOST_PREDICATES)
        )
        await together(
            self._fetch_blanks(step, naming, named)
            for step, anchors in self._anchors.items()
            for naming, named in self._by_naming(anchors).items()
        )

    def _by_naming(self, nodes: Iterable[Term]) -> dict[Naming, list[Term]]:
        groups = defaultdict(list)
        for node in sorted(nodes):
            naming = self._store.blanks.naming if is_blank(node) else queries.naming_of(node, self._client.dialect)
            groups[naming or Naming.VALUES].append(node)
        return groups

    def _give_up(self, steps: Steps, nodes: Sequence[Term], reason: str) -> None:
        for step in steps:
            self._answers[step].missing.update(dict.fromkeys(self._open[step].intersection(nodes), reason))

    async def _fetch(self, steps: Steps, naming: Naming, nodes: Sequence[Term]) -> None:
        client = self._client

        async def ask(batch: Sequence[Term]) -> Table:
            table = await client.select(queries.values_of(steps, batch, naming, client.dialect))
            await self._keep(steps, naming, batch, table.rows)
            return table

        async def ask_alone(node: Term, failure: UnansweredError) -> None:
            if isinstance(failure, RejectedError) and naming is Naming.VALUES:
                await self._fetch_otherwise(steps, Naming.FILTER, node)
            elif len(steps) > 1:
                for step in steps:
                    await self._fetch_otherwise((step,), naming, node)
            else:
                select = queries.values_of(steps, [node], naming, client.dialect)
                await self._keep(steps, naming, [node], await self._store.pager.recover(select, failure))

        batches = Batches(
            self._store.paces[steps, naming], ask, ask_alone, lambda batch, why: self._give_up(steps, batch, why)
        )
        await batches.run(nodes, client.limits.concurrency)

    async def _fetch_otherwise(self, steps: Steps, naming: Naming, node: Term) -> None:
        await self._fetch(steps, naming, [node])
        if reason := self._answers[steps[0]].missing.get(node):
            raise UnansweredError(reason)

    async def _keep(self, steps: Steps, naming: Naming, batch: Sequence[Term], rows: list[Row]) -> None:
        asked = set(batch)
        if not asked.issuperset([row[0] for row in rows]):
            if naming is not Naming.FILTER:
                raise RejectedError("the store answered about nodes that it was not asked about")
            rows = [row for row in rows if row[0] in asked]
        blanks = {row[-1] for row in rows if row[-1][0] == "_"}
        nameable = not blanks or await self._store.blanks.is_nameable(min(blanks))
        if nameable:
            self._store.issued |= blanks
        for step, (nodes, ends) in _columns_by_step(steps, rows).items():
            anchors, values = self._anchors[step], index_of(nodes, ends)
            for node, terms in values.items() if not nameable else ():
                if unnamed := {term for term in terms if _ends_blank(step, term)}:
                    anchors[node], values[node] = len(unnamed), tuple(term for term in terms if term not in unnamed)
            self._answers[step].values.update(values)
            self._open[step] -= asked - anchors.keys() if anchors else asked

    async def _fetch_blanks(self, step: Step, naming: Naming, anchors: Sequence[Term]) -> None:
        molecules, values = self._store.molecules, self._answers[step].values

        def seeds(batch: Sequence[Term]) -> str:
            return molecules.seeds(queries.about(batch, naming, queries.edge(step, end=SEED), self._client.dialect))

        def keep(batch: Sequence[Term]) -> None:
            if any(len(molecules.edges[step][node]) < self._anchors[step][node] for node in batch):
                raise UnansweredError("blank nodes of one answer were missing from the next")
            values.update((node, as_values([*values[node], *molecules.edges[step][node]])) for node in batch)
            self._open[step].difference_update(batch)

        async def ask(batch: Sequence[Term]) -> Table:
            table = await molecules.read(seeds(batch))
            keep(batch)
            return table

        async def ask_alone(node: Term, failure: UnansweredError) -> None:
            await molecules.read_in_parts(seeds([node]))
            keep([node])

        batches = Batches(
            self._store.paces[step, SEED], ask, ask_alone, lambda batch, why: self._give_up((step,), batch, why)
        )
        await batches.run(anchors, self._client.limits.concurrency)


def _columns_by_step(steps: Steps, rows: list[Row]) -> dict[Step, tuple[list[Term], list[Term]]]:
    if len(steps) == 1:
        is_pair = steps[0].predicate == OUTGOING.predicate
        return {steps[0]: ([row[0] for row in rows], [f"{row[1]} {row[2]}" if is_pair else row[1] for row in rows])}
    columns: dict[Term, tuple[list[Term], list[Term]]] = {step.predicate: ([], []) for step in steps}
    for node, predicate, value in rows:
        columns[predicate][0].append(node)
        columns[predicate][1].append(value)
    return {step: columns[step.predicate] for step in steps}


def _ends_blank(step: Step, value: str) -> bool:
    return is_blank(value.partition(" ")[2] if step.predicate == OUTGOING.predicate else value)
