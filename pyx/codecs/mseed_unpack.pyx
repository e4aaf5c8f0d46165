"""Decoding miniSEED records and joining them into runs of evenly spaced samples."""

import weakref

import numpy as np

from libc.math cimport fabs, llround
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memmove

from ..level cimport sc_choose_level, sc_level
from .mseed_record cimport (
    CRC_AT, FLOAT32, FLOAT64, INT16, SC_STEIM_FRAME_BYTES, SC_STEIM_SLACK, STEIM1, STEIM2, Record, sc_crc32c,
    sc_crc32c_prepare, sc_crc32c_table, sc_steim_decode,
)
from .wire cimport load, span_ns

cdef enum Outcome:
    DECODED
    RARE_ENCODING
    BAD_CHECKSUM
    BAD_STEIM
    TOO_MANY_SAMPLES

REASONS = {
    RARE_ENCODING: "unknown sample encoding",
    BAD_CHECKSUM: "wrong checksum",
    BAD_STEIM: "damaged Steim frames",
    TOO_MANY_SAMPLES: "impossible record header",
}

# A channel's samples are counted from an anchor, one record's time. A record whose own time is further
# off than this, or than an eighth of a sample, becomes the new anchor: so drift never adds up.
TIME_TOLERANCE_NS = 1_000_000
# Measured rates waver from record to record. This is also libmseed's tolerance.
cdef double RATE_TOLERANCE = 1e-4

cdef int64_t LARGE_WORDS = 1 << 16

cdef packed struct Trace:
    int64_t anchor_ns
    int64_t count
    double rate_hz
    int64_t repeated
    int64_t first_repeat_ns

TRACE = np.dtype(
    [("anchor_ns", "i8"), ("count", "i8"), ("rate_hz", "f8"), ("repeated", "i8"), ("first_repeat_ns", "i8")]
)
SAMPLE_TYPES = (np.dtype(np.int32), np.dtype(np.float32), np.dtype(np.float64))


cdef inline int type_of(uint8_t encoding) noexcept nogil:
    """The place in SAMPLE_TYPES. 12 to 14 are the GEOSCOPE encodings."""
    return 2 if encoding == FLOAT64 else 1 if encoding == FLOAT32 or 12 <= encoding <= 14 else 0


cdef Outcome decode_plain(const Record *record, const uint8_t *p, uint32_t *out) noexcept nogil:
    cdef int64_t i, count = record.count
    cdef bint big = record.big_endian
    cdef int width = 8 if record.encoding == FLOAT64 else min(record.encoding + 1, 4)
    if count * width > record.length - record.payload:
        return TOO_MANY_SAMPLES
    if width == 2:
        for i in range(count):
            out[i] = <int16_t>load(p + 2 * i, 2, big)
    elif width == 3:
        for i in range(count):
            out[i] = <int32_t>(load(p + 3 * i, 3, big) << 8) >> 8
    elif width == 4:
        for i in range(count):
            out[i] = load(p + 4 * i, 4, big)
    else:
        for i in range(count):
            (<uint64_t *>out)[i] = load(p + 8 * i, 8, big)
    return DECODED


cdef inline void count_repeats(Trace *trace, int64_t count, int64_t start_ns) noexcept nogil:
    if not trace.repeated:
        trace.first_repeat_ns = start_ns
    trace.repeated += count


cdef class Unpacker:
    """Decodes records, remembering where each channel has got to.

    `decode_rare(record_bytes)` gives the samples of an encoding that is not built in, or None.
    With `drop_repeats`, samples for times that a channel has already covered are left out and counted.
    """

    cdef sc_level level
    cdef sc_crc32c_table crc_table
    cdef object decode_rare
    cdef bint drop_repeats
    cdef Trace[::1] traces
    cdef list lent

    def __init__(self, decode_rare, bint drop_repeats):
        self.level = sc_choose_level()
        sc_crc32c_prepare(&self.crc_table)
        self.decode_rare, self.drop_repeats = decode_rare, drop_repeats
        self.traces = np.zeros(16, TRACE)
        self.lent = []

    cdef new_buffer(self, int64_t words):
        """Large buffers are used again once nobody holds their samples: fresh pages cost more than decoding."""
        if words < LARGE_WORDS:
            return np.empty(words, np.uint32)
        for i, (memory, borrower) in enumerate(self.lent):
            if borrower() is None and words <= len(memory) <= 2 * words:
                del self.lent[i]
                break
        else:
            memory = np.empty(words + words // 32, np.uint32).data
            self.lent = [pair for pair in self.lent if pair[1]() is not None]  # the free ones do not fit
        buffer = np.frombuffer(memory, np.uint32)  # every view of it keeps it alive
        self.lent = [(memory, weakref.ref(buffer)), *self.lent[:15]]
        return buffer

    cdef Outcome decode(self, const Record *record, const uint8_t *p, uint32_t *out) noexcept nogil:
        cdef uint32_t crc, zero = 0
        if record.version == 3:
            crc = sc_crc32c(self.level, &self.crc_table, 0, p, CRC_AT)
            crc = sc_crc32c(self.level, &self.crc_table, crc, <const uint8_t *>&zero, 4)
            crc = sc_crc32c(self.level, &self.crc_table, crc, p + CRC_AT + 4, record.length - CRC_AT - 4)
            if crc != load(p + CRC_AT, 4, False):
                return BAD_CHECKSUM
        if record.encoding == STEIM1 or record.encoding == STEIM2:
            return DECODED if sc_steim_decode(
                self.level, record.encoding - STEIM1 + 1, record.big_endian, p + record.payload,
                (record.length - record.payload) // SC_STEIM_FRAME_BYTES, <int32_t *>out, record.count,
            ) else BAD_STEIM
        if INT16 <= record.encoding <= FLOAT64:
            return decode_plain(record, p + record.payload, out)
        return RARE_ENCODING

    cdef Trace *trace_of(self, int32_t channel) except NULL:
        if channel >= self.traces.shape[0]:
            grown = np.zeros(2 * channel, TRACE)
            grown[: self.traces.shape[0]] = self.traces.base
            self.traces = grown
        return &self.traces[channel]

    def take_repeats(self):
        """What was left out since the last call, as (channel, samples, time of the first)."""
        cdef Py_ssize_t channel
        found = []
        for channel in range(self.traces.shape[0]):
            if self.traces[channel].repeated:
                found.append((channel, self.traces[channel].repeated, self.traces[channel].first_repeat_ns))
                self.traces[channel].repeated = 0
        return found

    def unpack(self, dict pieces, const Record[::1] records):
        """Decode records that a Scanner found in `pieces`, sorted by channel.

        Returns runs as (channel, start_ns, rate_hz, samples, flags), and failures as (reason, row).
        """
        cdef int64_t i, words = SC_STEIM_SLACK
        for i in range(records.shape[0]):
            words += 2 * <int64_t>records[i].count + 1 if records[i].encoding == FLOAT64 else records[i].count
        buffer = self.new_buffer(words)
        cdef uint32_t[::1] out = buffer
        cdef const uint8_t[::1] data = None
        cdef const Record *record
        cdef const Record *head = NULL  # the first record of the open run
        cdef Trace *trace
        cdef int64_t at = 0, run_at = 0, run_ns = 0, skip, due_ns, tolerance_ns = TIME_TOLERANCE_NS
        cdef double run_rate_hz = 0, early = 0
        cdef int piece = -1, width
        cdef bint same_rate, on_time
        cdef Outcome outcome
        runs, failures = [], []

        for i in range(records.shape[0]):
            record = &records[i]
            if record.piece != piece:
                piece = record.piece
                data = pieces[piece]
            if record.offset < 0 or record.offset + record.length > data.shape[0]:
                raise ValueError("a record lies outside its buffer")
            trace = self.trace_of(record.channel)
            same_rate = fabs(trace.rate_hz - record.rate_hz) <= RATE_TOLERANCE * record.rate_hz
            skip, on_time = 0, False
            if same_rate:
                due_ns = trace.anchor_ns + span_ns(trace.count, trace.rate_hz)
                early = (<double>(due_ns // 2 - record.start_ns // 2)) * 2e-9 * trace.rate_hz
                if self.drop_repeats and early > 0.5:
                    skip = llround(min(early, <double>record.count))
                    if skip == record.count:
                        count_repeats(trace, skip, record.start_ns)
                        continue
                on_time = fabs(early - skip) <= min(0.125, tolerance_ns * 1e-9 * trace.rate_hz)

            width = 2 if record.encoding == FLOAT64 else 1
            if head != NULL and not (
                on_time and head.channel == record.channel and head.flags == record.flags
                and type_of(head.encoding) == type_of(record.encoding)
            ):
                runs.append(run_of(head, run_ns, run_rate_hz, buffer[run_at:at]))
                head = NULL
            at += at % width
            with nogil:
                outcome = self.decode(record, &data[record.offset], &out[at])
            if outcome == RARE_ENCODING:
                samples = self.decode_rare(bytes(data[record.offset : record.offset + record.length]))
                if samples is not None and len(samples) == record.count:
                    buffer[at : at + record.count].view(SAMPLE_TYPES[type_of(record.encoding)])[:] = samples
                    outcome = DECODED
            if outcome != DECODED:
                failures.append((REASONS[outcome], i))
                continue

            if skip:
                memmove(&out[at], &out[at + skip * width], (record.count - skip) * width * 4)
                count_repeats(trace, skip, record.start_ns)
            if not on_time:
                if not (same_rate and fabs(early - skip) <= 0.5):
                    trace.rate_hz = record.rate_hz
                trace.anchor_ns, trace.count = record.start_ns + span_ns(skip, record.rate_hz), 0
            if head == NULL:
                head, run_at, run_rate_hz = record, at, trace.rate_hz
                run_ns = trace.anchor_ns + span_ns(trace.count, trace.rate_hz)
            trace.count += record.count - skip
            at += (record.count - skip) * width
        if head != NULL:
            runs.append(run_of(head, run_ns, run_rate_hz, buffer[run_at:at]))
        return runs, failures


cdef tuple run_of(const Record *head, int64_t start_ns, double rate_hz, words):
    return head.channel, start_ns, rate_hz, words.view(SAMPLE_TYPES[type_of(head.encoding)]), head.flags
