"""Seeded DBpedia-like graphs, with the number of failing targets of each workload known by construction."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scripts.benchmarks.measure import write_lines

O, R = "http://dbpedia.org/ontology/", "http://dbpedia.org/resource/"  # noqa: E741
TYPE, LABEL = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "<http://www.w3.org/2000/01/rdf-schema#label>"
_XSD = "http://www.w3.org/2001/XMLSchema#"
_FAULTY = 0.03
_TRIPLES_PER_PERSON = 15
FIXED_CLASS_SIZE = 200


@dataclass
class Graph:
    path: Path
    triples: int = 0
    failing: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    """By workload."""


def generate(path: Path, triples: int) -> Graph:
    graph = Graph(path)
    write_lines(path, _Generator(graph, triples // _TRIPLES_PER_PERSON).lines())
    return graph


class _Generator:
    def __init__(self, graph: Graph, persons: int) -> None:
        self._graph, self._rng = graph, random.Random(persons)
        self._persons, self._films, self._cities = persons, persons // 5, max(persons // 20, 10)
        self._placed: set[int] = set()
        self._actors: set[int] = set()
        self._casts: list[list[int]] = []

    def lines(self) -> Iterator[str]:
        for kind, entities in (
            ("City", self._city_facts()),
            ("Person", self._person_facts()),
            ("Film", self._film_facts()),
        ):
            for n, facts in enumerate(entities):
                noise = [
                    (f"<{O}wikiPageWikiLink>", f"<{R}Page_{self._rng.randrange(self._persons)}>") for _ in range(3)
                ]
                noise += [
                    (f"<{O}wikiPageID>", f'"{n}"^^<{_XSD}integer>'),
                    (f"<{O}abstract>", f'"About {kind} {n}, in a few words."@en'),
                ]
                for predicate, value in [(TYPE, f"<{O}{kind}>"), *facts, *noise]:
                    self._graph.triples += 1
                    yield f"<{R}{kind}_{n}> {predicate} {value} .\n"
        self._graph.failing["C1"] = self._persons - len(self._actors_by_casting())

    def _city_facts(self) -> Iterator[list[tuple[str, str]]]:
        for n in range(self._cities):
            yield [(f"<{O}country>", f"<{R}Country_{n % 100}>"), (LABEL, f'"City {n}"@en')]

    def _person_facts(self) -> Iterator[list[tuple[str, str]]]:
        rng, failing, rooted, schooled = self._rng, self._graph.failing, bytearray(), bytearray()
        for n in range(self._persons):
            fault = rng.randrange(4) if n > 10 and rng.random() < _FAULTY else None
            date = f"{rng.randint(1900, 1999)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
            facts = [(f"<{O}birthName>", f'"Person {n}"')] if fault != 0 else []
            facts.append((f"<{O}birthDate>", f'"{date}"' + (f"^^<{_XSD}date>" if fault != 1 else "")))
            facts += [(f"<{O}birthDate>", f'"1899-01-01"^^<{_XSD}date>')] if fault == 2 else []
            facts.append(
                (f"<{O}birthPlace>", f"<{R}Nowhere>" if fault == 3 else f"<{R}City_{rng.randrange(self._cities)}>")
            )
            self._placed.update([n] if fault != 3 else [])
            # A tree of influence from Person_0, in which some lose their link and take their subtree along.
            mentor = rng.randrange(n) if n and (n < 100 or rng.random() > 0.005) else None
            rooted.append(n == 0 or (mentor is not None and rooted[mentor]))
            facts += [(f"<{O}influencedBy>", f"<{R}Person_{mentor}>")] if mentor is not None else []
            if is_actor := n == 5 or rng.random() < 0.9:
                facts.append((f"<{O}occupation>", f"<{R}Actor>"))
                self._actors.update([n] if fault != 3 else [])
            # Failure is inherited from the mentor, unless the node is among the first, on whom too much would hang.
            schooled.append(n < FIXED_CLASS_SIZE or (is_actor and (mentor is None or schooled[mentor])))
            failing["inheritance"] += not schooled[n]
            # Persons 1 to 3 employ each other in a circle, which leaves C2 without a model.
            employed = n in (1, 2, 3) or rng.random() < 0.97
            employer = f"Person_{n % 3 + 1}" if n in (1, 2, 3) else f"Company_{rng.randrange(self._cities)}"
            facts += [(f"<{O}employer>", f"<{R}{employer}>")] if employed else []
            classes = {"Astronaut": n % 100 == 0, "Pope": n < FIXED_CLASS_SIZE}
            facts += [(TYPE, f"<{O}{name}>") for name, member in classes.items() if member]
            for workload, member in {"audit": True, **classes}.items():
                failing[workload] += member and fault is not None
            failing["reachability"] += not rooted[n]
            failing["C2"] += n in (1, 2, 3) or not employed or fault == 3
            yield facts

    def _film_facts(self) -> Iterator[list[tuple[str, str]]]:
        rng = self._rng
        for n in range(self._films):
            fault = rng.randrange(3) if rng.random() < _FAULTY else None
            self._casts.append(cast := rng.sample(range(10, self._persons), 3))
            facts = [
                (LABEL, f'"Film {n}"@en'),
                (f"<{O}imdbId>", f'"{n}"'),
                *((f"<{O}starring>", f"<{R}Person_{p}>") for p in cast),
            ]
            facts += (
                [(f"<{O}director>", f"<{R}City_0>" if fault == 0 else f"<{R}Person_{cast[0]}>")] if fault != 1 else []
            )
            facts.append((f"<{O}runtime>", f'"{0 if fault == 2 else rng.randint(60, 200)}"^^<{_XSD}integer>'))
            self._graph.failing["audit"] += fault is not None
            yield facts

    def _actors_by_casting(self) -> set[int]:
        """In C1, whoever stars beside an actor is an actor."""
        films = defaultdict(list)
        for cast in self._casts:
            for person in cast:
                films[person].append(cast)
        actors, pending = set(self._actors), list(self._actors)
        for actor in pending:
            fresh = {person for cast in films[actor] for person in cast if person in self._placed} - actors
            actors |= fresh
            pending += fresh
        return actors
