"""Pieces of messages that serve both the library and the command line."""

import logging
import shlex
from collections.abc import Iterable

log = logging.getLogger("cvxggm")


def option(name: str, value: object) -> str:
    """Spell an option both ways, as in ``decimal=',' (--decimal ,)``."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    words = map(str, value if isinstance(value, list) else [value])
    shell = " ".join(shlex.quote(word) if word.isprintable() else repr(word) for word in words)
    return f"{name}={value!r} (--{flag} {shell})"


def quote(text: str) -> str:
    """Quote a cell or a line, cut to a readable length."""
    text = text.strip().replace("\t", " ")
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[str], most: int = 12) -> str:
    """Quote the first few names and count the rest."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest
