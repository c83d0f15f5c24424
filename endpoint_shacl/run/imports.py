"""owl:imports: among the given files, through a mapping, and from the network only when asked."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from endpoint_shacl.english import listed
from endpoint_shacl.errors import InputError, UsageError
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.files import Document, FileReader, Filter
from endpoint_shacl.rdf.terms import is_iri, text_of
from endpoint_shacl.rdf.vocabulary import OWL, RDF, SH
from endpoint_shacl.run.inputs import read_documents
from endpoint_shacl.version import __version__

_ACCEPT = "text/turtle, application/rdf+xml;q=0.9, application/n-triples;q=0.8, application/ld+json;q=0.5, */*;q=0.1"
_MOST_MEGABYTES = 100
_MOST_IMPORTS = 500


def read_shapes(inputs: Sequence[Any], reader: FileReader, options: Options) -> tuple[Document, list[str]]:
    """The shapes graph with its imports, and a warning if some were not followed."""
    document, mapping = read_documents(inputs, reader, "s", Filter()), _mapping(options.import_map)
    tried: set[str] = set()
    unfollowed = []
    while True:
        settled = tried | _given(document, reader)
        if not (wanted := [address for address in _imports(document) if _plain(address) not in settled]):
            break
        tried.add(_plain(address := wanted[0]))
        if len(tried) > _MOST_IMPORTS:
            raise InputError(f"the shapes have more than {_MOST_IMPORTS} owl:imports")
        if path := _mapped(address, mapping):
            document.merge(read_documents([path], reader, "s", Filter()))
        elif options.imports and address.startswith("file:"):
            document.merge(reader.read(unquote(urlsplit(address).path), "s", Filter()))
        elif options.imports and address.startswith(("http://", "https://")):
            fetched = reader.read_bytes(_download(address), address, "s")
            if any(inner.startswith("file:") for inner in _imports(fetched)):
                raise InputError(f"{address} imports a local file, which a document from the network may not do")
            document.merge(fetched)
        else:
            unfollowed.append(f"<{address}>")
    advice = "If they hold shapes, give them with -s or --import-map" + ", or add --imports" * (not options.imports)
    return document, [f"These owl:imports are not followed: {listed(unfollowed, 3)}. {advice}."] * bool(unfollowed)


def _plain(address: str) -> str:
    return address.rstrip("#/")


def _imports(document: Document) -> list[str]:
    return sorted(map(text_of, filter(is_iri, set(document.columns.get(OWL["imports"], ([], []))[1]))))


def _given(document: Document, reader: FileReader) -> set[str]:
    """The ontologies that are here already. The SHACL vocabulary is built in."""
    columns, nothing = document.columns, (list[str](), list[str]())
    typed = zip(*columns.get(RDF["type"], nothing), strict=True)
    nodes = [node for node, cls in typed if cls == OWL["Ontology"]]
    nodes += columns.get(OWL["versionIRI"], nothing)[1] + columns.get(SH["declare"], nothing)[0]
    return set(map(_plain, [*map(text_of, nodes), *reader.addresses, SH.base]))


def _mapping(settings: Mapping[str, str] | Sequence[str]) -> dict[str, str]:
    if isinstance(settings, Mapping):
        return dict(settings)
    if not all("=" in setting for setting in settings):
        raise UsageError("--import-map takes IRI=PATH")
    return {address.strip("<>"): path for address, _, path in (setting.rpartition("=") for setting in settings)}


def _mapped(address: str, mapping: Mapping[str, str]) -> str | None:
    for start in sorted(mapping, key=len, reverse=True):
        if _plain(start) == _plain(address):
            return mapping[start]
        if address.startswith(start) and os.path.isdir(mapping[start]):
            folder = Path(mapping[start]).resolve()
            path = (folder / unquote(_plain(address[len(start) :])).lstrip("/")).resolve()
            found = (candidate for candidate in (path, path.with_name(path.name + ".ttl")) if candidate.is_file())
            return str(match) if (match := next(found, None)) and match.is_relative_to(folder) else None
    return None


def _download(address: str) -> bytes:
    import http.client
    import urllib.request

    request = urllib.request.Request(
        address, headers={"Accept": _ACCEPT, "User-Agent": f"endpoint-shacl/{__version__}"}
    )
    try:
        with urllib.request.build_opener().open(request, timeout=60) as response:
            content: bytes = response.read(_MOST_MEGABYTES * 2**20 + 1)
            if len(content) <= _MOST_MEGABYTES * 2**20 and response.length:
                raise OSError("the answer broke off")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot import {address}: {getattr(error, 'reason', error)}") from None
    if len(content) > _MOST_MEGABYTES * 2**20:
        raise InputError(f"cannot import {address}: it is larger than {_MOST_MEGABYTES} MB")
    return content
