"""Imports the HTTP client for the command, without its reading of certificates.

On import, aiohttp makes two TLS contexts, and parses the system's certificates for each: a tenth of a small run.
We use neither, since the transport brings its own. The library leaves them whole, for the rest of the user's program.
"""

import os
from collections.abc import Sequence
from importlib import import_module

from endpoint_shacl.web import is_web_address

_TRUSTED_FILE = "SSL_CERT_FILE"


def preload_for(sources: Sequence[str]) -> None:
    if not any(map(is_web_address, sources)):
        return
    own = os.environ.get(_TRUSTED_FILE)
    os.environ[_TRUSTED_FILE] = os.devnull
    try:
        import_module("aiohttp")
    finally:
        if own is None:
            del os.environ[_TRUSTED_FILE]
        else:
            os.environ[_TRUSTED_FILE] = own
