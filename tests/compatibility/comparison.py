"""Says where a new answer breaks what a stored one promised.

An object may gain fields. All else must stay equal, except at the places in LEEWAY.
"""

import enum
import re


class Leeway(enum.Enum):
    SHAPE = "any other value will do, if it has the same type and fields"
    GROWS = "the list may gain items, in any order"
    SHRINKS = "the list may only lose items"


# A place is CASE/KEY/KEY..., with no index for a list's items. The first match counts.
# A stored result that turns out to be wrong gets a line here, which names its case.
LEEWAY = [
    (r"interface/.*/(choices|symbols|bases)", Leeway.GROWS),
    (r"interface/.*/required", Leeway.SHRINKS),
    (r"interface/.*", None),
    # A chroot is the command's root, and the rules name paths inside it.
    (r"import\.sandlock/json/fs/allow/path", Leeway.SHAPE),
    (r"import\.sandlock/codes", Leeway.SHRINKS),
    # Prose may be reworded, and advice may improve.
    (r".*/(message|hint|risk|detail|summary|reason|not_tried|fixes|remarks)", Leeway.SHAPE),
    (r"validate\.sarif/.*/text", Leeway.SHAPE),
    # These tell of the machine or the moment.
    (r".*/events/(time|pid)|doctor/.*/(abi|ok)", Leeway.SHAPE),
    # Gaps get closed and found, and with them the calls that are supervised change.
    (r".*/(not_covered|supervised)", Leeway.SHAPE),
    # More may be offered, checked and reported.
    (r".*/(codes|diagnostics|related|settings|checks|policies|events)", Leeway.GROWS),
    (r"validate\.sarif/.*/(results|rules)|diff\..*/changes|import\..*/deny", Leeway.GROWS),
]


def leeway_at(place):
    return next((leeway for pattern, leeway in LEEWAY if re.fullmatch(pattern, place)), None)


def list_breaks(old, new, place, leeway):
    if leeway is Leeway.SHRINKS:
        return [f"{place}: {item!r} is new" for item in new if item not in old]
    if leeway is Leeway.GROWS:
        return [f"{place}: nothing is like {item!r}" for item in old
                if all(breaks(item, other, place) for other in new)]
    if leeway is Leeway.SHAPE:
        return [line for model in old[:1] for item in new
                for line in breaks(model, item, place, leeway)]
    if len(old) != len(new):
        return [f"{place}: {old!r} became {new!r}"]
    return [line for pair in zip(old, new) for line in breaks(*pair, place)]


def breaks(old, new, place, leeway=None):
    """One line for each promise of `old` that `new` does not keep."""
    if type(old) is not type(new):
        return [f"{place}: {old!r} changed its type, to {new!r}"]
    if isinstance(old, list):
        return list_breaks(old, new, place, leeway)
    if not isinstance(old, dict):
        return [] if leeway or old == new else [f"{place}: {old!r} became {new!r}"]
    found = [f"{place}/{key} is gone" for key in old if key not in new]
    for key in filter(new.__contains__, old):
        inner = f"{place}/{key}"
        found += breaks(old[key], new[key], inner, leeway or leeway_at(inner))
    return found
