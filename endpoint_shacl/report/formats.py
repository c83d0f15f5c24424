"""The table from format name to writer."""

from endpoint_shacl.errors import UsageError
from endpoint_shacl.rdf.writing import SYNTAXES, serialise
from endpoint_shacl.report import as_csv, as_json, as_rdf, as_text
from endpoint_shacl.report.model import Validation


def render(validation: Validation, format: str, examples: int = 3) -> str:
    if format in SYNTAXES:
        return serialise(as_rdf.to_triples(validation), format, as_rdf.report_prefixes(validation))
    if format == "json":
        return as_json.dumps(as_json.to_dict(validation))
    if format == "csv":
        return as_csv.to_csv(validation)
    if format == "text":
        return as_text.to_text(validation, examples)
    raise UsageError(f"a report cannot be written as {format!r}")
