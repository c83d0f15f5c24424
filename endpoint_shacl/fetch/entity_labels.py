"""Labels for the numbered entities of a Wikibase, so that `wd:Q5` reads `wd:Q5 (human)`."""

import re
from collections.abc import Iterable, Sequence

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.rdf.terms import Term, iri, text_of
from endpoint_shacl.rdf.vocabulary import RDFS
from endpoint_shacl.shapes.model import Namer
from endpoint_shacl.sources.profiles import Profile

_NUMBERED = re.compile("<(.*[/#])([QP][0-9]+)>")
_MOST_LABELS = 2000
"""Labels only help the reader, and must not cost more requests than the validation."""


def label_entities(
    terms: Iterable[Term], data: Neighbourhood, profile: Profile, languages: Sequence[str], short: Namer
) -> dict[Term, str]:
    if not profile.entities:
        return {}
    namespaces = {profile.prefixes[prefix] for prefix in profile.labelled}
    entities = {
        term: iri(profile.prefixes[profile.entities] + match[2])
        for term in terms
        if (match := _NUMBERED.fullmatch(term)) and match[1] in namespaces
    }
    # Many names are stored once, as "mul", for all languages.
    asked = list(dict.fromkeys(entities.values()))[:_MOST_LABELS]
    labels = data.source.texts(RDFS["label"], asked, [*map(str.lower, languages), "mul"])
    data.asides.update((entity, RDFS["label"], label) for entity, label in labels.items())
    return {term: f"{short(term)} ({text_of(labels[entity])})" for term, entity in entities.items() if entity in labels}
