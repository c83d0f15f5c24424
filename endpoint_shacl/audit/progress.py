"""The partitions that an unfinished audit has done. They are JSON, since a state folder must not be able to run code."""

import hashlib
import json
import os
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from endpoint_shacl.audit.config import Check
from endpoint_shacl.audit.history import History
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.report.model import Finding, Rule, Section, TargetStatus
from endpoint_shacl.run.inputs import files_of
from endpoint_shacl.run.job import Job
from endpoint_shacl.run.partitions import Seeds
from endpoint_shacl.shapes.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath, Step
from endpoint_shacl.version import __version__

_BOUNDS = """timeout time_limit max_requests max_rows max_answer_mb request_timeout retries concurrency rate batch_size
    workers scheduler""".split()
"""They decide how far a run gets and how fast, but not what it finds. Resuming often needs one raised."""


def _decisive(options: Options) -> dict[str, Any]:
    return {name: value for name, value in vars(options).items() if name not in _BOUNDS}


def fingerprint(check: Check, job: Job) -> str:
    """Of all that a partition's results depend on, apart from the data at an endpoint."""
    parts = [__version__, job.digest, repr(check.source), repr(_decisive(check.options)), repr(job.profile)]
    for name in (*check.source, *check.ont_graph, *check.focus_file, *check.focus_query):
        for path in filter(os.path.isfile, files_of(name)):
            if os.access(path, os.R_OK):
                with open(path, "rb") as stream:
                    parts.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digest("\n".join(parts))


class Progress:
    """The saved partitions of one check's unfinished run."""

    def __init__(self, history: History, name: str) -> None:
        self._history, self._database, self._name = history, history.database, name
        attempt = self._database.execute("SELECT fingerprint, started FROM attempts WHERE name = ?", [name]).fetchone()
        self.fingerprint: str | None = attempt and attempt[0]
        self.started: str | None = attempt and attempt[1]

    @property
    def has_partitions(self) -> bool:
        return bool(self._database.execute("SELECT 1 FROM partitions WHERE name = ?", [self._name]).fetchone())

    def begin(self, fingerprint: str, started: str) -> None:
        with self._database:
            self._history.drop_attempts([self._name])
            self._database.execute("INSERT INTO attempts VALUES (?, ?, ?)", [self._name, fingerprint, started])

    def save(self, seeds: Seeds, section: Section) -> None:
        content = {
            "seeds": {shape: list(nodes) for shape, nodes in seeds.items()},
            "targets": section.targets,
            "findings": list(map(_pack, section.findings)),
            "counts": list(section.counts.items()),
            "failing": section.failing,
            "labels": section.labels,
            "rewritten": list(section.rewritten),
            "caveats": list(section.caveats),
            "defects": list(section.defects),
        }
        with self._database:
            row = self._name, zlib.compress(json.dumps(content).encode(), 1)
            self._database.execute("INSERT INTO partitions VALUES (?, ?)", row)

    def saved(self) -> Iterator[tuple[Seeds, Section]]:
        for (blob,) in self._database.execute("SELECT content FROM partitions WHERE name = ?", [self._name]).fetchall():
            content = json.loads(zlib.decompress(blob))
            section = Section(
                [TargetStatus(focus, shape, Status(status)) for focus, shape, status, _ in content["targets"]],
                list(map(_unpack, content["findings"])),
                Counter({Rule(*rule): count for rule, count in content["counts"]}),
                content["failing"],
                content["labels"],
                {(how, constraint) for how, constraint in content["rewritten"]},
                set(content["caveats"]),
                set(content["defects"]),
            )
            yield {shape: set(nodes) for shape, nodes in content["seeds"].items()}, section


_PLAIN = ("focus", "value", "requirement", "remark", "sentence", "source", "id", "status")


def _pack(finding: Finding) -> list[Any]:
    plain = [getattr(finding, name) for name in _PLAIN]
    path = finding.path and _pack_path(finding.path)
    return [plain, finding.rule, path, finding.messages, finding.target, list(map(_pack, finding.details))]


def _unpack(packed: list[Any]) -> Finding:
    plain, rule, path, messages, target, details = packed
    return Finding(
        **dict(zip(_PLAIN, plain, strict=True)),
        rule=Rule(*rule),
        path=path and _unpack_path(path),
        messages=tuple(messages),
        target=target and tuple(target),
        details=tuple(map(_unpack, details)),
    )


def _pack_path(path: Path) -> list[Any]:
    match path:
        case Step():
            return list(path)
        case SequencePath(members) | AlternativePath(members):
            return ["/" if isinstance(path, SequencePath) else "|", *map(_pack_path, members)]
        case InversePath(inner):
            return ["^", _pack_path(inner)]
        case RepeatedPath(inner, modifier):
            return [modifier, _pack_path(inner)]


def _unpack_path(packed: list[Any]) -> Path:
    operator, *operands = packed
    if len(operator) > 1:
        return Step(*packed)
    members = tuple(map(_unpack_path, operands))
    if operator in "/|":
        return SequencePath(members) if operator == "/" else AlternativePath(members)
    return InversePath(members[0]) if operator == "^" else RepeatedPath(members[0], operator)
