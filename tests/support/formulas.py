"""The reference's shape expressions as SHACL, and random ones."""

from typing import NamedTuple

from hypothesis import strategies as st

from tests.support.reference import Reference

_PATHS = {"^": "inversePath", "*": "zeroOrMorePath", "+": "oneOrMorePath", "?": "zeroOrOnePath"}
TOP = ("top",)


def shape(name):
    return ("shape", name)


def some(path, expression=TOP):
    return ("min", 1, path, expression)


def no(expression):
    return ("not", shape(expression) if isinstance(expression, str) else expression)


def path_turtle(path):
    if isinstance(path, str):
        return f":{path}"
    kind, *parts = path
    members = " ".join(map(path_turtle, parts))
    return (
        f"( {members} )"
        if kind == "/"
        else f"[ sh:alternativePath ( {members} ) ]"
        if kind == "|"
        else f"[ sh:{_PATHS[kind]} {members} ]"
    )


def _nested(expression):
    return f":{expression[1]}" if expression[0] == "shape" else f"[ {_constraint(expression)} ]"


def _constraint(expression):
    kind, *parts = expression
    match kind:
        case "top":
            return "a sh:NodeShape"
        case "is":
            return f"sh:hasValue :{parts[0]}"
        case "shape":
            return f"sh:node :{parts[0]}"
        case "not":
            return f"sh:not {_nested(parts[0])}"
        case "and" | "or" | "xone":
            return f"sh:{kind} ( {' '.join(map(_nested, parts))} )"
        case "equals":
            return f"sh:property [ sh:path {path_turtle(parts[0])} ; sh:equals :{parts[1]} ]"
        case "all":
            return f"sh:property [ sh:path {path_turtle(parts[0])} ; sh:node {_nested(parts[1])} ]"
    count = f"sh:qualifiedValueShape {_nested(parts[2])} ; sh:qualified{kind.title()}Count {parts[0]}"
    return f"sh:property [ sh:path {path_turtle(parts[1])} ; {count} ]"


class Case(NamedTuple):
    shapes: dict
    triples: list
    targets: list

    @property
    def nodes(self):
        return sorted({node for s, _, o in self.triples for node in (s, o)} | {node for _, node in self.targets})

    @property
    def data(self):
        return "".join(f":{s} :{p} :{o} .\n" for s, p, o in self.triples)

    @property
    def shacl(self):
        definitions = [f":{name} {_constraint(expression)} ." for name, expression in self.shapes.items()]
        return "\n".join(definitions + [f":{name} sh:targetNode :{node} ." for name, node in self.targets])

    def reference(self):
        return Reference(self.shapes, self.triples, self.nodes)


def random_path(rng, depth=2):
    if not depth or rng.random() < 0.6:
        return rng.choice("ppq")
    kind = rng.choice("^^/|*+?")
    return (kind, *(random_path(rng, depth - 1) for _ in range(2 if kind in "/|" else 1)))


def random_expression(rng, names, nodes, depth):
    if not depth:
        leaves = [TOP, ("is", rng.choice(nodes)), ("equals", random_path(rng), "q"), some(random_path(rng))]
        return shape(rng.choice(names)) if names and rng.random() < 0.8 else rng.choice(leaves)

    def part():
        return random_expression(rng, names, nodes, rng.randrange(depth))

    kind = rng.choice(["not", "not", "not", "and", "and", "or", "xone", "min", "min", "max", "all"])
    if kind in ("and", "or", "xone"):
        return (kind, *(part() for _ in range(rng.choice([2, 2, 3]))))
    count = {"min": [rng.choice([1, 1, 2])], "max": [rng.choice([0, 1])]}.get(kind, [])
    return (kind, part()) if kind == "not" else (kind, *count, random_path(rng), part())


def random_case(rng):
    """At most eight atoms, so that 3^8 assignments can be tried."""
    shape_count, node_count = rng.choice([(2, 3), (3, 2), (3, 2), (4, 2), (2, 4), (5, 1)])
    names, nodes = [f"S{n}" for n in range(shape_count)], list("abcd"[:node_count])
    layered = rng.random() < 0.5
    # In a layered case the first shape is an odd cycle above the others, which never mention it.
    shapes = {name: random_expression(rng, names[layered:], nodes, rng.choice([1, 2, 2, 3])) for name in names}
    if layered:
        loop = no(names[0]) if rng.random() < 0.5 else some(random_path(rng), no(names[0]))
        shapes[names[0]] = ("and", loop, random_expression(rng, names[1:], nodes, rng.randrange(2)))
    triples = [(s, p, o) for s in nodes for p in "pq" for o in nodes if rng.random() < 0.35]
    atoms = [(name, node) for name in names[layered:] for node in nodes]
    return Case(shapes, triples, rng.sample(atoms, rng.randint(1, min(3, len(atoms)))))


cases = st.randoms(use_true_random=True).map(random_case)


EITHER = ":A sh:not :B . :B sh:not :A ."


def pigeonholes(holes):
    """Pigeons each pick a hole, and no two share one: no model, and hard to show."""
    pigeons = range(holes + 1)
    data = "".join(
        f":p{p} :may :c{p}_{h} . :h{h} :holds :c{p}_{h} . :all :pigeon :p{p} ; :hole :h{h} ."
        for p in pigeons
        for h in range(holes)
    )
    shapes = f"""{EITHER} :S sh:targetNode :all ; sh:property
        [ sh:path :pigeon ; sh:property [ sh:path :may ; sh:qualifiedValueShape :A ; sh:qualifiedMinCount 1 ] ],
        [ sh:path :hole ; sh:property [ sh:path :holds ; sh:qualifiedValueShape :A ; sh:qualifiedMaxCount 1 ] ] ."""
    return data, shapes
