"""The exceptions. Each message names the cause and is fit to show without a traceback."""


class EndpointShaclError(Exception):
    """The root of every error that this package raises."""


class UsageError(EndpointShaclError):
    """An argument makes no sense."""


class InputError(EndpointShaclError):
    """A file cannot be read, parsed or written."""


class ShapeError(EndpointShaclError):
    """A shape is ill-formed."""


class EndpointError(EndpointShaclError):
    """The endpoint cannot be reached, refuses us, or is no SPARQL endpoint."""
