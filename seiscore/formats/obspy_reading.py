"""The one door to ObsPy, which reads the long tail of formats. It comes with the extra `formats`."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seiscore.errors import SeiscoreError, errors_in, import_extra

log = logging.getLogger(__name__)


@contextmanager
def reading_with_obspy(name: str, format_name: str) -> Iterator[Any]:
    """Gives the module `obspy`. Whatever goes wrong inside becomes one line that names the file and format.

    Hand ObsPy an open file where it takes one: it fetches a name that is a URL, and expands wildcards.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with errors_in(f"{name} is {format_name}"):
            obspy = import_extra("obspy", "ObsPy", "formats")
        try:
            yield obspy
        except (SeiscoreError, MemoryError):
            raise
        except Exception as error:  # noqa: BLE001  (its readers raise whatever their parsing runs into)
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise SeiscoreError(f"{name}: it looks like {format_name}, but is damaged: {cause}") from None
    for message in dict.fromkeys(" ".join(str(one.message).split()) for one in caught):
        log.debug("%s: ObsPy says: %s", name, message[:300])
