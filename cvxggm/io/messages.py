"""Pieces of messages that serve both the library and the command line."""

import logging
import re
import shlex
from collections.abc import Iterable

from cvxggm.arguments import listing as uncut_listing
from cvxggm.errors import InputError

log = logging.getLogger("cvxggm")


def option(name: str, value: object, flag: str | None = None) -> str:
    """Spell an option both ways, as in ``decimal=',' (--decimal ,)``."""
    flag = flag or name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    given = list(map(str, value if isinstance(value, list) else [value]))
    words = [shlex.quote(word) if word.isprintable() else repr(word) for word in given]
    if any(re.match(r"-(?!\d*\.?\d+$).", word) for word in given):
        # argparse would take the word for a flag, unless it is joined on.
        joined = (f"--{flag}={word}" for word in words)
        return f"{name}={value!r} ({' '.join(joined)})"
    return f"{name}={value!r} (--{flag} {' '.join(words)})"


def listing(names: Iterable[str], most: int = 12) -> str:
    """Quote the first few names, cells or lines, each cut to a readable length."""
    texts = (name.strip().replace("\t", " ") for name in names)
    return uncut_listing((x if len(x) <= 60 else x[:57] + "..." for x in texts), most)


def quote(text: str) -> str:
    """Quote a cell or a line, cut to a readable length."""
    return listing([text])


def places(unit: str, numbers: list[int], most: int = 12) -> str:
    """Name some lines or columns, as in ``lines 3, 4``."""
    rest = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{unit}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{rest}"


def choose(names: list[str], sheet: str | int | None, things: str) -> str:
    """Return the only one of a file's tables, or the one that `sheet` names or numbers."""
    if sheet is None:
        if len(names) > 1:
            raise InputError(
                f"it holds several {things}: {listing(names)}; "
                f"choose one, as in {option('sheet', names[0])}"
            )
        return names[0]
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    if sheet not in names and str(sheet) not in numbered:
        raise InputError(
            f"there is no sheet {sheet!r}; choose from {listing(names)}, "
            f"by name or by number from 1"
        )
    return str(sheet) if sheet in names else numbered[str(sheet)]
