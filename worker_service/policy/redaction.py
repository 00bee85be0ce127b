"""What leaves in place of text and figures that may be those of one row or one file."""

import logging
import math
import re
from collections.abc import Collection
from dataclasses import fields, replace

from piag_core.data.description import Description, Piece
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.shard import Profile
from worker_service.policy.rules import Policy

IN_THE_LOG = "the site's policy keeps the details in its worker's log"

_FLAGS = [f"--{each.name.replace('_', '-')}" for each in fields(ReadOptions)] + ["--loss"]
_DROPPED_ROWS = re.compile(
    r"[\d,]+ of [\d,]+ rows were left out for a missing (value|label, weight or offset)"
)

log = logging.getLogger(__name__)


def outline(opening: str, text: str, names: Collection[str]) -> str:
    """Stands in for a text that may quote anything. It repeats only flags, and one of `names`."""
    places = {text.find(f"column {quote(name)}"): name for name in names}
    places.pop(-1, None)
    column = [f"the column {quote(places[min(places)])}"] if places else []
    text = text.replace("the formula", "--formula")
    mentioned = set(re.findall(r"--[\w-]+", text))
    topics = ", ".join(column + [flag for flag in _FLAGS if flag in mentioned])
    return f"{opening} (see {topics}); {IN_THE_LOG}" if topics else f"{opening}; {IN_THE_LOG}"


def redact_description(
    description: Description, names: Collection[str], site: str, policy: Policy
) -> Description:
    """Without paths, lines and quoted cells. `names` are of the columns that the job may read."""
    pieces = [piece for piece in description.pieces if _may_be_hashed(piece, policy)]
    return replace(
        description,
        columns=tuple(replace(column, place="") for column in description.columns),
        decimal_marks=tuple(replace(mark, place="") for mark in description.decimal_marks),
        warnings=tuple(dict.fromkeys(_warning(text, names, site) for text in description.warnings)),
        pieces=tuple(replace(piece, file=f"file {at}") for at, piece in enumerate(pieces, 1)),
    )


def redact_profile(profile: Profile, description: Description, policy: Policy) -> Profile:
    """`description` is the shard's own, with all its pieces."""
    digests = zip(description.pieces, profile.digests, strict=False)
    profile = replace(
        profile,
        # It is one row's. The master needs only a bound from below.
        min_weight=10.0 ** math.floor(math.log10(profile.min_weight)),
        digests=tuple(digest for piece, digest in digests if _may_be_hashed(piece, policy)),
    )
    return profile if policy.hessians else replace(profile, hessian_cost=None, forms_products=False)


def _may_be_hashed(piece: Piece, policy: Policy) -> bool:
    """The checksum of a single row is little else than its values."""
    return not 0 < piece.rows < policy.min_rows


def _warning(text: str, names: Collection[str], site: str) -> str:
    if _DROPPED_ROWS.fullmatch(text):
        return text
    log.warning("%s", text)
    return outline(f"shard {site} has a warning about its data", text, names)
