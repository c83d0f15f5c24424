"""Why a shape selects no node. Such a shape conforms without checking anything, so it must be noticed."""

from collections.abc import Iterator

from endpoint_shacl.english import listed
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.fetch.targets import Selection, Targets
from endpoint_shacl.rdf.terms import Term, is_iri
from endpoint_shacl.shapes.model import ClassProperties, Namer, Target
from endpoint_shacl.shapes.paths import Step

WIKIDATA_INSTANCE_OF = "<http://www.wikidata.org/prop/direct/P31>"
_MOST_INVESTIGATED = 5


def near_misses(term: Term) -> set[Term]:
    """IRIs that people mistake for this one."""
    if not is_iri(term):
        return set()
    split = max(term.rfind("/"), term.rfind("#")) + 1
    namespace, local = term[:split], term[split:]
    scheme = ("<https:", "<http:") if term.startswith("<https:") else ("<http:", "<https:")
    return {
        term.replace(*scheme, 1),
        term.replace("://www.", "://", 1),
        namespace + local[:1].swapcase() + local[1:],
        *([namespace[:-1] + ("#" if namespace[-1] == "/" else "/") + local] if split else []),
    } - {term}


def explain_empty(
    selection: Selection, targets: Targets, data: Neighbourhood, classes: ClassProperties, name: Namer
) -> Iterator[str]:
    empty = [shape for shape, nodes in targets.nodes.items() if not nodes and shape not in targets.gaps]
    if not selection.declared:
        yield "No shape has a target, so nothing was checked. Add sh:targetClass, or use --shape with --focus."
    if not empty:
        return
    nothing_at_all = len(empty) == len(targets.nodes)
    if nothing_at_all and (cause := data.source.why_empty()):
        yield f"{_select_no_node(empty, name)}: {cause}."
    elif selection.narrowed_to:
        if nothing_at_all:
            chosen = listed([name(target.term) for target in selection.narrowed_to])
            yield f"No shape selects a node of {chosen}. To validate them regardless, add --shape."
    else:
        # Where other shapes did find nodes, a few absent classes are usual and worth few requests.
        if queried := [
            shape for shape in empty if all(target.kind == "sparql" for target in selection.declared[shape])
        ]:
            empty = [shape for shape in empty if shape not in queried]
            yield f"{_select_no_node(queried, name)}: the SPARQL target has no solution."
        investigated = empty[:_MOST_INVESTIGATED] if nothing_at_all or len(empty) <= _MOST_INVESTIGATED else []
        for shape in investigated:
            if cause := _likely_cause(next(iter(selection.declared[shape])), data, classes):
                empty.remove(shape)
                yield f"{_select_no_node([shape], name)}: {cause}"
        if empty:
            absent = sorted({name(target.term) for shape in empty for target in selection.declared[shape]})
            yield f"{_select_no_node(empty, name)}: the data has no instance or use of {listed(absent)}."


def _select_no_node(shapes: list[Term], name: Namer) -> str:
    return f"{listed([name(shape) for shape in shapes])} select{'s' * (len(shapes) == 1)} no node"


def _likely_cause(target: Target, data: Neighbourhood, classes: ClassProperties) -> str | None:
    def is_used(term: Term, instance_of: Term = classes.instance_of) -> bool:
        if target.kind == "targetClass":
            return bool(data.source.subjects(Step(instance_of), {term}, limit=1).nodes)
        return bool(data.source.subjects(Step(term), limit=1).nodes)

    is_item = target.kind == "targetClass" and "wikidata.org/entity/" in target.term
    if is_item and classes.instance_of != WIKIDATA_INSTANCE_OF and is_used(target.term, WIKIDATA_INSTANCE_OF):
        return "its instances are marked with wdt:P31. Add --profile wikidata."
    if found := next(filter(is_used, sorted(near_misses(target.term))), None):
        return f"the data does not use {target.term}, but it does use {found}. Check the prefix."
    return None
