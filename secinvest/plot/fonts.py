"""Finds installed fonts for the characters of the user's names."""

import warnings
from functools import cache
from typing import Any

from secinvest.errors import SecinvestWarning


def mend_fonts(ax: Any) -> None:
    """Gives each text the fonts it needs. A character that no font has is spelled as its code."""
    from matplotlib import font_manager, text

    lacking = []
    ticks = [(axis, axis.get_majorticklabels()) for axis in (ax.xaxis, ax.yaxis)]
    for label in ax.findobj(text.Text):
        if (words := label.get_text()).isascii():
            continue
        own = _glyphs(font_manager.findfont(label.get_fontproperties()))
        others = {c: _family_with(c) for c in words if ord(c) not in own and not c.isascii()}
        label.set_fontfamily(
            [*label.get_fontfamily(), *dict.fromkeys(filter(None, others.values()))]
        )
        if missing := {ord(c): f"<{ord(c):X}>" for c, family in others.items() if not family}:
            label.set_text(words.translate(missing))
            lacking.append(words)
    for axis, labels in ticks if lacking else ():
        if any("<" in label.get_text() for label in labels):  # drawing would put the old text back
            axis.set_ticklabels([label.get_text() for label in labels])
    if lacking:
        warnings.warn(
            f"no installed font can draw {lacking[0]!r}, so the plot shows character codes: "
            "install a font for that script, such as Noto Sans",
            SecinvestWarning,
            3,
        )


@cache
def _glyphs(path: Any) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(str(path)).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    # Last Resort draws a box for everything, and colour fonts cannot be scaled.
    names = {
        font.name for font in fontManager.ttflist if font.style == "normal" and font.weight == 400
    }
    for name in sorted(names, key=lambda name: ("Sans" not in name, name)):
        usable = not any(word in name for word in ("Last Resort", "LastResort", "Color"))
        if usable and ord(character) in _glyphs(findfont(FontProperties(family=[name]))):
            return name
    return None
