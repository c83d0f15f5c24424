"""The semantics of recursion, and the statuses they give."""

from enum import StrEnum


class Semantics(StrEnum):
    """Which models of recursive shapes count."""

    STABLE = "stable"
    SUPPORTED = "supported"
    PARTIAL_STABLE = "partial-stable"
    PARTIAL_SUPPORTED = "partial-supported"
    WELL_FOUNDED = "well-founded"

    @property
    def two_valued(self) -> bool:
        """Only these can be left without a model."""
        return self in (Semantics.STABLE, Semantics.SUPPORTED)

    @property
    def founded(self) -> bool:
        """Whether circular support is rejected."""
        return self not in (Semantics.SUPPORTED, Semantics.PARTIAL_SUPPORTED)


class Mode(StrEnum):
    """Whether targets must hold in some model, or in all."""

    BRAVE = "brave"
    CAUTIOUS = "cautious"


class Engine(StrEnum):
    """What decides the atoms."""

    AUTO = "auto"
    CLINGO = "clingo"


class Status(StrEnum):
    """The verdict on an atom or a target."""

    VALID = "valid"
    INVALID = "invalid"
    AMBIGUOUS = "ambiguous"
    UNDEFINED = "undefined"
    INCONSISTENT = "inconsistent"
    UNCHECKED = "unchecked"
