"""Fonts for names that the default one cannot draw, such as Chinese and Japanese ones."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from cvxggm.arguments import listing
from cvxggm.errors import DataWarning, warn
from cvxggm.plots.style import LITERAL

# It has a box for every character. Named outright, it spares a warning for each of them.
_BOXES = "Last Resort"
_SANS = ("sans", "gothic", "hei", "meiryo", "pingfang", "arial")


def lettering(texts: Iterable[Any]) -> dict[str, Any]:
    """Return the text properties that draw these names as they stand, and never as formulas."""
    texts, families = list(map(str, texts)), list(mpl.rcParams["font.family"])
    lacking = {x for text in texts for x in text if x.isprintable() and not x.isascii()}
    for family in families if lacking else ():
        lacking -= _drawn(family, lacking)
    found, lacking = _fallbacks(lacking)
    if lacking:
        warn(
            f"No installed font has the characters of "
            f"{listing((text for text in texts if lacking & set(text)), 3)}, so they are drawn as "
            f"boxes. Install one that does, such as Noto Sans CJK for Chinese, Japanese and Korean "
            f"(fonts-noto-cjk on Debian and Ubuntu), or save the figure as SVG.",
            DataWarning,
        )
        found += [x for x in font_manager.get_font_names() if x.startswith(_BOXES)]
    return LITERAL | {"fontfamily": [*families, *found]}


def _fallbacks(wanted: set[str]) -> tuple[list[str], set[str]]:
    """Return few families that have these characters, and the characters that none has."""
    lacking, found = set(wanted), []
    # The same character has a Japanese and a Chinese shape, and only Japanese has kana.
    region = " JP" if any("ぁ" <= x <= "ヿ" for x in wanted) else " SC"
    offers = [(name, _drawn(name, lacking)) for name in _installed(region)] if lacking else []
    while offers := [(name, has & lacking) for name, has in offers if has & lacking]:
        name, has = max(offers, key=lambda offer: len(offer[1]))
        found.append(name)
        lacking -= has
    return found, lacking


def _installed(region: str) -> list[str]:
    """Return the upright families, those without serifs first."""
    manager = font_manager.fontManager
    # Matplotlib lists the system's fonts once, and misses any that were installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # not a font that it can use
            manager.addfont(path)
    upright = {
        x.name for x in manager.ttflist if x.style == "normal" and x.weight in (400, "normal")
    }
    sans = {x for x in upright if any(word in x.lower() for word in _SANS) and "Mono" not in x}
    ranked = sorted(upright, key=lambda x: (x not in sans, region not in x, x))
    return [name for name in ranked if not name.startswith(_BOXES)]


def _drawn(family: str, characters: set[str]) -> set[str]:
    font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    return {x for x in characters if font.get_char_index(ord(x))}
