"""The table of waveform formats, which detection, `--format`, `--to` and the help all read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from seiscore._kernels.codecs.mseed_scan import has_header
from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.formats.waveforms.base import Decoder, Encoder, FormatOptions
from seiscore.formats.waveforms.mseed import MseedDecoder
from seiscore.waveform import Block, Damage

DETECTION_BYTES = 1 << 20
"""How far into a stream a format is looked for."""
_HEADER_BYTES = 48


@dataclass(frozen=True, slots=True)
class Format:
    """One row of the table."""

    description: str
    decoder: Callable[[FormatOptions], Decoder] | None
    encoder: Callable[[FormatOptions], Encoder] | None
    recognise: Callable[[bytes], bool] | None = None
    """Whether a stream that starts with these bytes is of this format; None if it must be named."""
    time_ordered: bool = True
    """Whether a stream can be trusted to bring all its channels in time order."""
    read_whole: Callable[..., list[Block | Damage]] | None = None
    """In place of a decoder, for files that are only read whole; see `foreign.reader.read_foreign`."""


def _lazy(name: str) -> Callable[..., Any]:
    """A class or function of a module here, imported at its first call: most runs need none."""
    module, _, member = name.rpartition(".")
    return lambda *arguments: getattr(import_module(f"{__package__}.{module}"), member)(*arguments)


FORMATS: dict[str, Format] = {
    "mseed": Format(
        "miniSEED; reads versions 2 and 3, writes 2",
        lambda _: MseedDecoder(),
        lambda options: _lazy("mseed_writer.MseedEncoder")(2, options.record_length),
        has_header,
        time_ordered=False,
    ),
    "mseed3": Format(
        "miniSEED; reads versions 2 and 3, writes 3",
        lambda _: MseedDecoder(),
        lambda options: _lazy("mseed_writer.MseedEncoder")(3, options.record_length),
        time_ordered=False,
    ),
    "obspy": Format(
        "GSE2, SEISAN, Reftek, SEG-Y and the other formats that ObsPy reads",
        None,
        None,
        _lazy("foreign.signatures.looks_foreign"),
        time_ordered=False,
        read_whole=_lazy("foreign.reader.read_foreign"),
    ),
    "sac": Format(
        "SAC binary",
        _lazy("sac.SacDecoder"),
        lambda _: _lazy("sac.SacEncoder")(),
        _lazy("sac.looks_like_sac"),
        time_ordered=False,
    ),
    "edas": Format(
        "EDAS data frames",
        _lazy("edas.EdasDecoder"),
        _lazy("edas.EdasEncoder"),
        _lazy("edas.looks_like_edas"),
    ),
    "asso": Format(
        "ASSO recorder blocks",
        _lazy("asso.AssoDecoder"),
        _lazy("asso.AssoEncoder"),
        _lazy("asso.looks_like_asso"),
    ),
    "gcf": Format(
        "Güralp GCF blocks", _lazy("gcf.GcfDecoder"), None, _lazy("gcf.looks_like_gcf"), time_ordered=False
    ),
    "shake": Format(
        "Raspberry Shake UDP text", _lazy("shake.ShakeDecoder"), None, _lazy("shake.looks_like_shake")
    ),
    "raw": Format("multiplexed integers", _lazy("raw.RawDecoder"), _lazy("raw.RawEncoder")),
    "lines": Format("a line of numbers for each sample", _lazy("lines.LinesDecoder"), None),
    "gain-ranged": Format("gain-ranged 16-bit words", _lazy("gain_ranged.GainRangedDecoder"), None),
    "precursor": Format(
        "a precursor line's frames",
        _lazy("slow.precursor.PrecursorDecoder"),
        lambda _: _lazy("slow.precursor_writer.PrecursorEncoder")(),
        _lazy("slow.precursor.looks_like_precursor"),
        time_ordered=False,
    ),
    "csv": Format(
        "a table time,NAME,NAME...",
        _lazy("slow.slow_csv.SlowCsvDecoder"),
        _lazy("csv_writer.CsvEncoder"),
        _lazy("slow.slow_csv.looks_like_slow_csv"),
        time_ordered=False,
    ),
}
READABLE = tuple(name for name, row in FORMATS.items() if row.decoder or row.read_whole)
WRITABLE = tuple(name for name, row in FORMATS.items() if row.encoder)
# A signature at the very start outweighs a frame found anywhere, which other bytes may resemble.
_BY_SURENESS = sorted(FORMATS, key=lambda name: not FORMATS[name].read_whole)


def detect_format(head: bytes, live: bool = False) -> str | None:
    """The format of a stream that starts with these bytes. A `live` one is of none that is read whole."""
    if has_header(head[:_HEADER_BYTES]):
        return "mseed"
    names = (name for name in _BY_SURENESS if not (live and FORMATS[name].read_whole))
    return next((name for name in names if (test := FORMATS[name].recognise) and test(head)), None)


def make_decoder(name: str | None, options: FormatOptions) -> Decoder:
    """A decoder for a format; without a name, one that finds the format out."""
    if name is None:
        return _DetectingDecoder(options)
    if name in FORMATS and FORMATS[name].read_whole:
        raise SeiscoreError(f"the format {name!r} is of whole files, not of a line; save the data to a file")
    if name not in FORMATS or (make := FORMATS[name].decoder) is None:
        raise SeiscoreError(f"cannot read a format {name!r}; {did_you_mean(name, READABLE)}")
    return make(options)


def make_encoder(name: str, options: FormatOptions) -> Encoder:
    """An encoder for a format."""
    if name not in FORMATS or (make := FORMATS[name].encoder) is None:
        raise SeiscoreError(f"cannot write a format {name!r}; {did_you_mean(name, WRITABLE)}")
    return make(options)


class _DetectingDecoder:
    """Keeps the latest bytes until they show a format, and is that format's decoder from then on."""

    _KEPT_BYTES = 1 << 14  # two of the longest frames

    def __init__(self, options: FormatOptions) -> None:
        self._options = options
        self._decoder: Decoder | None = None
        self._head = b""
        self._dropped = 0

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        if self._decoder is None:
            self._head += data
            name = detect_format(self._head[:DETECTION_BYTES], live=True)
            if name is None:
                return self._drop(len(self._head) - self._KEPT_BYTES)
            self._decoder, data, self._head = make_decoder(name, self._options), self._head, b""
        return self._shifted(self._decoder.feed(data, arrival_ns))

    def finish(self) -> list[Block | Damage]:
        return self._shifted(self._decoder.finish()) if self._decoder else self._drop(len(self._head))

    def _drop(self, count: int) -> list[Block | Damage]:
        if count <= 0:
            return []
        self._head = self._head[count:]
        self._dropped += count
        return [Damage("no known format", self._dropped - count, count)]

    def _shifted(self, items: list[Block | Damage]) -> list[Block | Damage]:
        return [
            replace(one, offset=one.offset + self._dropped) if isinstance(one, Damage) else one
            for one in items
        ]
