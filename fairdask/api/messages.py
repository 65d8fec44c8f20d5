"""Messages are written with the command's flags. The library's callers get them with its arguments."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from fairdask.config import CHOICES, Job, flag
from fairdask.errors import FairdaskError

_OPTIONS = {flag(option.name): option for option in fields(Job)} | {"-o": Job.__dataclass_fields__["out"]}
# A quoted text is matched first, so that a flag within a user's value stays as it is.
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
_FLAG = re.compile(
    rf"{_QUOTED}|(?<![^\s(])(?P<flag>--[a-z][a-z-]*|-[ko])(?![\w=/-])"
    rf"(?: (?P<next>{_QUOTED}|[,.](?!\S)|[^\s(-]\S*?(?=[,.;:)]*(?:\s|$))|-\d\S*))?"
)
# After one of these flags a plain word is a column or a layer, unless it carries the sentence on.
_TAKE_NAMES = {"x", "y", "weight", "id", "layer", "cost", "road_layer", "district_layer"}
_SENTENCE_WORDS = {"and", "or", "is", "are", "has", "to", "that", "may", "means", "names", "chooses", "if"}
_SENTENCE_WORDS |= {"alone", "both"}


def _as_argument(match: re.Match[str]) -> str:
    if not (option := _OPTIONS.get(match["flag"])):
        return match[0]
    name, word = option.name, match["next"] or ""
    if isinstance(option.default, bool) and word not in ("is", "means"):
        return f"{name}=True {word}".rstrip()
    if word in ("FILE", "FOLDER", "COLUMN"):
        return f"{name}=..."
    is_name = word in CHOICES.get(name, ()) or (name in _TAKE_NAMES and word not in _SENTENCE_WORDS)
    if not word or (word.isalpha() and not is_name):
        return f"{name} {word}".rstrip()
    is_literal = word[0] in "'\"" or (re.fullmatch(r"[\d.]*\d", word) and name not in _TAKE_NAMES)
    return f"{name}={word if is_literal else repr(word)}"


def with_arguments(message: str) -> str:
    """So "add --max-ratio 1.15" becomes "add max_ratio=1.15"."""
    message = re.sub(r"`fairdask (run|evaluate|compare)`", r"fairdask.\1", message)
    reworded = _FLAG.sub(_as_argument, message)
    return re.sub(r"(\bx='[^']*') (?=y=)", r"\1, ", reworded)


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Reword the errors that are raised within, and what is logged. It serves as a decorator too."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_arguments(record.getMessage()), ()
        return True

    (log := logging.getLogger("fairdask")).addFilter(reword)
    try:
        yield
    except FairdaskError as error:
        error.args = (with_arguments(str(error)), *error.args[1:])
        raise
    finally:
        log.removeFilter(reword)
