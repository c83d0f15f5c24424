"""A fast path for large N-Triples files.

Lines in canonical form are already terms as we keep them, so one regular expression checks them and picks
out those that are wanted. The other lines are left for a real parser. This module imports only the standard
library, and runs as a script on the later parts of a file while the caller reads the first.
"""

import os
import pickle
import re
import subprocess
import sys
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

SMALLEST_FILE = 1 << 20
_SMALLEST_PART = 8 << 20
_MOST_PARTS = 8
_BLOCK = 1 << 18

_IRI = r"<[a-z][a-z0-9+.-]*+:[!#-;=?-\[\]_a-z~\xa0-\U0010ffff]*+>"
_TEXT = r"[ !#-\[\]-~\x80-\U0010ffff]*+"
# No group has a possessive quantifier: before Python 3.11.5, one that fails half way keeps what it consumed.
_LITERAL = rf'"{_TEXT}(?:\\["\\nrt]{_TEXT})*"(?:@[a-z]++(?:-[a-z0-9]++)*|\^\^{_IRI}(?<!XMLSchema#string>))?'
_OBJECT = f"(?:{_IRI}|{_LITERAL})"


class Part(NamedTuple):
    columns: dict[str, tuple[list[str], list[str]]]
    """The subjects and objects of each wanted predicate."""
    leftovers: str
    has_triples: bool


def _read_part(path: str, start: int, end: int, predicates: Collection[str] | None) -> Part:
    """The lines that begin within these offsets."""
    wanted = _IRI if predicates is None else "|".join(re.escape(p) for p in predicates if "\\" not in p) or "(?!)"
    unwanted = "" if predicates is None else rf"(?>(?:{_IRI} (?!{wanted}){_IRI} {_OBJECT} \.\r?\n)*)"
    findall = re.compile(rf"{unwanted}(?:({_IRI}) ({wanted}) ({_OBJECT}) \.\r?\n|([^\n]*+\n)|\Z)").findall
    columns: dict[str, tuple[list[str], list[str]]] = {}
    leftovers: list[str] = []
    size = 0
    for block in _blocks(path, start, end):
        size += len(block)
        if "\ufffe" in block or "\uffff" in block:
            leftovers.append(block)
            continue
        for subject, predicate, value, other in findall(block):
            if predicate:
                subjects, values = columns.get(predicate) or columns.setdefault(predicate, ([], []))
                subjects.append(subject)
                values.append(value)
            else:
                leftovers.append(other)
    rest = "".join(leftovers)
    return Part(columns, rest, len(rest) < size)


def _blocks(path: str, start: int, end: int) -> Iterator[str]:
    with open(path, "rb") as stream:
        if start:
            stream.seek(start - 1)
            stream.readline()
        while (position := stream.tell()) < end and (block := stream.read(min(_BLOCK, end - position))):
            block += b"" if block.endswith(b"\n") else stream.readline()
            yield (block if block.endswith(b"\n") else block + b"\n").decode()


def _read_elsewhere(*arguments: object) -> Part:
    try:
        done = subprocess.run(
            [sys.executable, "-I", "-S", __file__], input=pickle.dumps(arguments), capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return _read_part(*arguments)  # type: ignore[arg-type]
    packed, leftovers, has_triples = pickle.loads(done.stdout)
    return Part(
        {p: (subjects.split("\n"), values.split("\n")) for p, (subjects, values) in packed.items()},
        leftovers,
        has_triples,
    )


def read_parts(path: str, predicates: Collection[str] | None) -> list[Part]:
    """The parts of the file, in order. Raises UnicodeDecodeError if it is not UTF-8."""
    size = os.path.getsize(path)
    is_python = not getattr(sys, "frozen", False) and os.path.basename(sys.executable or "").startswith("python")
    count = max(1, min(os.cpu_count() or 1, _MOST_PARTS, size // _SMALLEST_PART)) if is_python else 1
    cuts = [size * number // count for number in range(count + 1)]
    with ThreadPoolExecutor(_MOST_PARTS) as pool:
        later = [pool.submit(_read_elsewhere, path, cuts[n], cuts[n + 1], predicates) for n in range(1, count)]
        return [_read_part(path, 0, cuts[1], predicates), *(future.result() for future in later)]


if __name__ == "__main__":
    part = _read_part(*pickle.load(sys.stdin.buffer))
    texts = {predicate: tuple(map("\n".join, lists)) for predicate, lists in part.columns.items()}
    pickle.dump((texts, part.leftovers, part.has_triples), sys.stdout.buffer)
