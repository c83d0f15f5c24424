"""Everything that is known before any data is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from endpoint_shacl.english import listed
from endpoint_shacl.errors import ShapeError, UsageError
from endpoint_shacl.fetch.targets import Selection
from endpoint_shacl.logic.magic import Plan, make_plan
from endpoint_shacl.logic.normal_form import normalise
from endpoint_shacl.logic.semantics import Semantics
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.files import FileReader
from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_iri
from endpoint_shacl.run.focus import chosen_targets
from endpoint_shacl.run.imports import read_shapes
from endpoint_shacl.settings_files import suggestion
from endpoint_shacl.shapes.model import ClassProperties, Schema, Shape
from endpoint_shacl.shapes.reader import read_schema
from endpoint_shacl.shapes.sparql_tests import SparqlTest
from endpoint_shacl.sources.profiles import Profile


@dataclass(frozen=True)
class Job:
    options: Options
    profile: Profile
    reader: FileReader
    prefixes: Prefixes
    schema: Schema
    selection: Selection
    plan: Plan
    warnings: tuple[str, ...]
    gaps: tuple[str, ...]
    """What makes every report on these shapes incomplete."""
    digest: str
    """Of the shapes graph."""

    @property
    def shapes_in_module(self) -> list[Shape]:
        program = self.plan.program
        return [self.schema.shapes[program.owners[name]] for name in sorted(self.plan.module) if program.is_shape(name)]

    @property
    def sparql_tests(self) -> list[SparqlTest]:
        return [test for shape in self.shapes_in_module for test in shape.constraints if isinstance(test, SparqlTest)]

    @property
    def has_queries(self) -> bool:
        targets = [*self.selection.narrowed_to, *(t for targets in self.selection.declared.values() for t in targets)]
        return bool(self.sparql_tests) or any(target.kind == "sparql" for target in targets)

    @property
    def graphs(self) -> list[Term]:
        return list(dict.fromkeys(map(self.prefixes.expand, self.options.graph or self.profile.graph)))

    @property
    def selection_id(self) -> str:
        """Empty if all declared targets are checked, on the whole of the data."""
        options, chosen = self.options, self.selection.narrowed_to
        parts = [*map(self.prefixes.expand, options.shape), *map(" ".join, chosen), *self.graphs]
        parts += [f"limit {options.limit}"] * bool(options.limit)
        return digest("\n".join(sorted(parts)))[:16] if parts else ""

    def name(self, term: Term) -> str:
        return self.schema.labels.get(term) or self.prefixes.short(term)


def prepare(shapes: Sequence[Any], options: Options, profile: Profile) -> Job:
    reader = FileReader()
    document, unfollowed = read_shapes(shapes, reader, options)
    prefixes = Prefixes(document.prefixes, profile.prefixes)
    schema = read_schema(document, prefixes)
    if not schema.shapes:
        raise ShapeError(
            "the shapes graph holds no shape. Is it the right file, and is sh: <http://www.w3.org/ns/shacl#>?"
        )
    selection = _select(schema, options, prefixes)
    defaults = Prefixes(profile.prefixes)
    classes = ClassProperties(
        prefixes.expand(options.instance_of) if options.instance_of else defaults.expand(profile.instance_of),
        prefixes.expand(options.subclass_of) if options.subclass_of else defaults.expand(profile.subclass_of),
    )
    plan = make_plan(normalise(schema), selection.declared, Semantics(options.semantics), classes)
    used = {plan.program.owners[name] for name in plan.module}
    defects = {
        shape.id: f"{schema.labels[shape.id]} is ill-formed: {shape.defect}"
        for shape in schema.shapes.values()
        if shape.defect
    }
    fatal = [defect for shape, defect in defects.items() if shape in used]
    if fatal and not options.skip_invalid_shapes:
        more = f"\nand {len(fatal) - 10} more" * (len(fatal) > 10)
        advice = " (--skip-invalid-shapes runs the other shapes)"
        raise ShapeError("the shape " + "\nand ".join(fatal[:10]) + more + advice)
    warnings = [*schema.warnings, *unfollowed]
    if idle := [defect for shape, defect in defects.items() if shape not in used]:
        warnings.append(f"No target reaches these shapes, so they are left aside: {listed(idle, 2)}.")
    gaps = [f"Skipped: {defect}." for defect in fatal]
    gaps += [f"sh:entailment {prefixes.short(regime)} is not supported." for regime in schema.entailment]
    content = digest("\n".join(map(" ".join, document.triples())))
    return Job(options, profile, reader, prefixes, schema, selection, plan, tuple(warnings), tuple(gaps), content)


def _select(schema: Schema, options: Options, prefixes: Prefixes) -> Selection:
    chosen = chosen_targets(options, prefixes)
    if not options.shape:
        declared = {s.id: s.targets for s in schema.shapes.values() if s.targets and not s.deactivated}
        return Selection(declared, chosen, options.limit)
    declared = {}
    for name in options.shape:
        if (shape := schema.shapes.get(prefixes.expand(name))) is None:
            known = [schema.labels[shape] for shape in schema.shapes if is_iri(shape)]
            raise UsageError(f"the shapes graph has no shape {name}{suggestion(name, known)}")
        if shape.deactivated:
            raise UsageError(f"{name} is deactivated, so it would check nothing")
        if not (chosen or shape.targets):
            raise UsageError(f"{name} has no targets. Give it some with --focus or --target-class")
        declared[shape.id] = tuple(chosen) or shape.targets
    return Selection(dict(sorted(declared.items())), (), options.limit)
