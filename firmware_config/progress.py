"""Saying how far a long copy has come."""

import logging
from collections.abc import Iterable, Iterator

log = logging.getLogger(__name__)

STEP_PERCENT = 10


def with_progress(doing: str, chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    done = shown = 0
    for chunk in chunks:
        yield chunk
        done += len(chunk)
        if (percent := 100 * done // size) // STEP_PERCENT > shown // STEP_PERCENT:
            shown = percent
            log.info("%s: %d%% of %d MB", doing, percent, size >> 20)
