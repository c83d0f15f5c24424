"""Test data that belongs to others, and lives in a folder `shared` beside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("ENDPOINT_SHACL_SHARED", ROOT.parent / "shared"))
FIXTURES = ROOT / "fixtures"


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("ENDPOINT_SHACL_REQUIRE_ALL") else pytest.skip)(reason)


def shared(name):
    require((SHARED / name).exists(), f"shared/{name} is not beside the checkout")
    return SHARED / name
