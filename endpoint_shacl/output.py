"""Writing files so that a crash or a full disk leaves the old content, never half of the new."""

import os
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from endpoint_shacl.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | Iterable[str]) -> None:
    chunks = [content] if isinstance(content, str) else content
    special = Path(path).exists() and not Path(path).is_file()  # a pipe or a device cannot be replaced
    target = Path(path) if special else Path(path).resolve()
    draft = target if special else target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
            stream.writelines(chunks)
            if not special:
                stream.flush()
                os.fsync(stream.fileno())
        if not special:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not special:
            with suppress(OSError):
                draft.unlink()
