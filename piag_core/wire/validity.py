"""Whether the certificates in a PEM file are in date."""

import base64
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END", re.DOTALL)
# `ssl` gives no dates of a file, and two fields are not worth a dependency. They are the
# certificate's first SEQUENCE of two times, each a UTCTime or a GeneralizedTime (RFC 5280).
_TIME = rb"(?:\x17\x0d|\x18\x0f)(\d{12}|\d{14})Z"
_VALIDITY = re.compile(rb"\x30[\x1e\x20\x22]" + 2 * _TIME)


def lapse(path: Path) -> str | None:
    """How the first certificate that is out of date is so, as in "expired on ..."."""
    now = datetime.now(UTC)
    try:
        for start, end in _periods(path.read_bytes()):
            if end < now:
                return f"expired on {end:%Y-%m-%d %H:%M} UTC"
            if now < start:
                return f"is not valid until {start:%Y-%m-%d %H:%M} UTC"
    except (OSError, ValueError):
        pass  # Whoever loads the file reports that it is missing or damaged.
    return None


def _periods(pem: bytes) -> Iterator[tuple[datetime, datetime]]:
    for body in _CERTIFICATE.findall(pem):
        if times := _VALIDITY.search(base64.b64decode(body)):
            yield _moment(times[1].decode()), _moment(times[2].decode())


def _moment(digits: str) -> datetime:
    century = "" if len(digits) == 14 else "19" if digits >= "50" else "20"
    return datetime.strptime(century + digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
