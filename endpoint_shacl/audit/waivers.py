"""Known results that are accepted, for a reason and perhaps for a time."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from endpoint_shacl.errors import UsageError
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.report.model import Finding, Validation
from endpoint_shacl.settings_files import checked
from endpoint_shacl.shapes.paths import to_sparql


@dataclass(frozen=True)
class Waiver:
    """It covers the results that match all that it gives."""

    reason: str = ""
    expires: date | None = None
    """The last day on which it holds."""
    id: Sequence[str] = ()
    focus: Sequence[str] = ()
    shape: Sequence[str] = ()
    path: Sequence[str] = ()
    component: Sequence[str] = ()

    @classmethod
    def of(cls, table: Any, where: str) -> "Waiver":
        if not isinstance(table, Mapping):
            raise UsageError(f"{where}: it must be a table, such as [[check.waiver]]")
        expires = table.get("expires")
        try:
            expires = date.fromisoformat(expires) if isinstance(expires, str) else expires
        except ValueError:
            raise UsageError(f"{where}: expires must be a date such as 2030-01-31") from None
        expires = expires.date() if isinstance(expires, datetime) else expires
        waiver = cls(**checked({**table, "expires": expires}, cls, where))
        if not waiver.reason.strip():
            raise UsageError(f"{where}: reason is missing")
        if not (waiver.id or waiver.focus or waiver.shape or waiver.path or waiver.component):
            raise UsageError(f"{where}: say which results it covers, with id, focus, shape, path or component")
        return waiver

    def covered(self, findings: Iterable[Finding], prefixes: Prefixes) -> Iterator[Finding]:
        """Those of the findings that this waiver is about."""
        ids = set(self.id)
        nodes, shapes, paths, components = (
            set(map(prefixes.expand, names)) for names in (self.focus, self.shape, self.path, self.component)
        )
        components |= {
            re.sub(r"#(.)(.*)>", lambda m: f"#{m[1].upper()}{m[2]}ConstraintComponent>", c) for c in components
        }
        for finding in findings:
            focus, shape = finding.target or ("", "")
            if (
                (not ids or finding.id in ids)
                and (not nodes or finding.focus in nodes or focus in nodes)
                and (not shapes or finding.shape in shapes or shape in shapes)
                and (not paths or (finding.path and to_sparql(finding.path) in paths))
                and (not components or finding.component in components)
            ):
                yield finding


def waive(validation: Validation, waivers: Sequence[Waiver], today: date) -> None:
    for waiver in waivers:
        covered = list(waiver.covered(validation.findings, validation.prefixes))
        if not covered and validation.complete and not validation.sample:
            validation.warnings.append(f"The waiver “{waiver.reason}” covers no result.")
        elif waiver.expires and waiver.expires < today:
            validation.warnings.append(f"The waiver “{waiver.reason}” expired after {waiver.expires}.")
        else:
            for finding in covered:
                finding.waiver = waiver.reason + (f" (until {waiver.expires})" if waiver.expires else "")
