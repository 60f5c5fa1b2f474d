"""The one exception that a user can cause."""


class Error(Exception):
    """Bad input, parameters or surroundings. The message is one line that names the cause."""

    __module__ = "gpusar"


class NoRoom(Error):
    """Not enough memory. The same job may fit if it is split."""


def reason(error: BaseException) -> str:
    """Another library's exception as a short phrase that fits in one of our messages."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:200]
