"""Works out from its axis names whether a from-to matrix has the origins in its rows or columns.

An example is a DataFrame of the switch-over times from each queue to each other queue.
"""

from __future__ import annotations

import re
from typing import Any

from pollsys._errors import warn

ORIGIN, DESTINATION = "origin", "destination"
_WORDS = {
    ORIGIN: (
        "from origin source src previous prev preceding predecessor current old before outgoing "
        "leaving last prior von"
    ),
    DESTINATION: (
        "to into onto destination dest dst target next following succeeding successor new after "
        "incoming entering nach"
    ),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_PANDAS_NAME = re.compile(r"(level|row|col)_\d")  # pandas gives these to axes without a name.
# A corner cell may say outright where an end is, as in "To (columns)", "Rows: from" or "From ↓".
_END_OR_AXIS = re.compile(
    r"(?i)\b(?P<end>from|to)\b|(?P<rows>\b(rows?|down|vertical)\b|↓)"
    r"|\b(col(umn)?s?|across|horizontal)\b|→(?!\s*(to|from)\b)"
)


def words_of(heading: Any) -> list[str]:
    """Returns the lower-case words of a heading such as "From SKU", "from_sku" or "fromSKU"."""
    if not isinstance(heading, str):
        return []
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def roles_of(heading: Any) -> list[str]:
    """Returns which ends of a move, ORIGIN or DESTINATION, the name of a matrix's axis mentions.

    For example, "From product" gives [ORIGIN], "Next" gives [DESTINATION], "To / From" gives
    [DESTINATION, ORIGIN], and "Product" gives an empty list.
    """
    words = words_of(heading)
    if "to" in words[1:-1] and "from" not in words:  # "Time to change" names no axis.
        return []
    # "From" and "to" outrank the other words, as in "From new product".
    words = [word for word in words if word in ("from", "to")] or words
    roles = (_ROLES.get(word) or _ROLES.get(word.removesuffix("s")) for word in words)
    return list(dict.fromkeys(role for role in roles if role))


def _stated_rows(corner: Any) -> str | None:
    """Returns ORIGIN or DESTINATION if a matrix's corner cell states which of them the rows hold.

    The first axis that the cell names belongs to the "from" or "to" just before it. If the cell
    starts with an axis, as "Rows: from" does, that axis belongs to the word after it instead.
    """
    tokens = list(_END_OR_AXIS.finditer(corner)) if isinstance(corner, str) else []
    at = next((k for k, token in enumerate(tokens) if not token["end"]), None)
    if at is None or len(tokens) < 2 or not (end := tokens[at - 1 if at else 1]["end"]):
        return None
    return DESTINATION if (end.casefold() == "to") == bool(tokens[at]["rows"]) else ORIGIN


def _is_backwards(first: Any, second: Any) -> bool:
    """Whether the axis names of a from-to matrix say that its first axis holds the destinations.

    `first` and `second` are the two names. For example, "to" and "from" give True.
    """
    if stated := _stated_rows(first):
        return stated == DESTINATION
    names = str(first).casefold(), str(second).casefold()
    if names[0].startswith("to") and names[1] == f"from{names[0][2:]}":  # as TOSKU and FROMSKU
        return True
    of_first, of_second = roles_of(first), roles_of(second)
    if len(of_first) == 1 or len(of_second) == 1:
        return of_first != of_second and (of_first == [DESTINATION] or of_second == [ORIGIN])
    # A corner cell such as "To \ From" names the rows first, and the columns second.
    return [DESTINATION, ORIGIN] in (of_first, of_second)


def origins_first(given: Any, name: str) -> Any:
    """Transposes a from-to matrix, such as one of switch-over times, if its rows are destinations.

    A DataFrame is returned with a row for each origin, and a Series with a two-level index is
    returned with the levels (origin, destination). The names of the axes, such as "to" and "from",
    show which way round the input is. Input without telling names, or of any other type, is
    returned as it is.
    """
    if not hasattr(given, "iloc"):
        return given
    if given.ndim == 1:
        backwards = given.index.nlevels == 2 and _is_backwards(*given.index.names)
        return given.swaplevel() if backwards else given
    rows, columns = given.index.name, given.columns.name
    if given.index.nlevels + given.columns.nlevels > 2 or not _is_backwards(rows, columns):
        is_named = all(
            isinstance(x, str) and not _PANDAS_NAME.fullmatch(x) for x in (rows, columns)
        )
        if (
            is_named
            and words_of(rows) != words_of(columns)
            and not roles_of(rows) + roles_of(columns)
        ):
            warn(
                f"the axes of {name} are called {rows!r} and {columns!r}, so its rows are taken as "
                'the origins, as usual; to say so, use rename_axis(index="from", columns="to"), or '
                "swap these names if it is the other way round"
            )
        return given
    # A corner cell of a file becomes the name of the index, but it may head the top row instead.
    if columns is None and "\\" not in rows and not _stated_rows(rows):
        warn(
            f"{name} has {rows!r} in its corner, so its rows are taken as the destinations and "
            'its columns as the origins; to say so, use rename_axis(index="to", columns="from"), '
            "or swap these names if it is the other way round"
        )
    return given.T.rename_axis(index="from", columns="to")
