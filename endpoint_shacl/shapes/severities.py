"""Shapes without the constraints whose results are below some severity."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.shapes.components.kinds import Reference
from endpoint_shacl.shapes.components.shape_based import Property
from endpoint_shacl.shapes.model import Constraint, Schema, Shape


def without_lesser(schema: Schema, counts: Callable[[Term], bool]) -> Schema:
    """`counts` says so of a severity.

    Only a target's own shape and its property shapes give results. Where another constraint refers to one of those, it
    gets a whole copy: a warning within sh:node still makes that sh:node fail.
    """

    def is_kept(shape: Shape, constraint: Constraint) -> bool:
        return isinstance(constraint, Property) or bool(shape.defect) or counts(constraint.severity_in(shape))

    changed = {s.id for s in schema.shapes.values() if not all(is_kept(s, constraint) for constraint in s.constraints)}
    while more := {s.id for s in schema.shapes.values() if not changed.isdisjoint(_properties(s))} - changed:
        changed |= more
    copies = {shape: f"{shape}_whole" if is_blank(shape) else f"{shape[:-1]}-whole>" for shape in changed}

    def redirected(constraint: Constraint) -> Constraint:
        if not isinstance(constraint, Reference):
            return constraint
        return replace(constraint, shapes=tuple(copies.get(member, member) for member in constraint.shapes))

    shapes = {}
    for shape in schema.shapes.values():
        kept = (c if isinstance(c, Property) else redirected(c) for c in shape.constraints if is_kept(shape, c))
        shapes[shape.id] = replace(shape, constraints=tuple(kept))
        if copy := copies.get(shape.id):
            shapes[copy] = replace(shape, id=copy, targets=(), constraints=tuple(map(redirected, shape.constraints)))
    labels = {**schema.labels, **{copy: schema.labels[shape] for shape, copy in copies.items()}}
    return replace(schema, shapes=dict(sorted(shapes.items())), labels=labels)


def _properties(shape: Shape) -> Iterable[Term]:
    return (constraint.shapes[0] for constraint in shape.constraints if isinstance(constraint, Property))
