"""Finding miniSEED 2 and 3 records among bytes, and reading their headers."""

import numpy as np

from libc.math cimport isfinite
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from .mseed_record cimport HEADER2_BYTES, HEADER3_BYTES, STEIM1, STEIM2, Record
from .wire cimport clock_ns, days_before_year, load, span_ns

RECORD = np.dtype([
    ("start_ns", "i8"), ("end_ns", "i8"), ("rate_hz", "f8"), ("offset", "i8"), ("length", "i4"),
    ("count", "i4"), ("channel", "i4"), ("payload", "i4"), ("piece", "i4"), ("encoding", "u1"),
    ("big_endian", "u1"), ("flags", "u1"), ("version", "u1"),
])
EXTENT = np.dtype([
    ("start_ns", "i8"), ("end_ns", "i8"), ("offset", "i8"), ("length", "i4"), ("count", "i4"), ("file", "i4"),
])

cdef packed struct Extent:
    int64_t start_ns
    int64_t end_ns
    int64_t offset
    int32_t length
    int32_t count
    int32_t file

cdef enum:
    LONGEST_RECORD = 1 << 22
    LONGEST_UNSTATED = 1 << 13  # of a record without blockette 1000

cdef enum Outcome:
    FOUND
    NEED_MORE
    JUNK
    TOO_LONG
    CUT_SHORT
    IMPOSSIBLE

REASONS = {
    TOO_LONG: "record longer than the limit of 4 MiB",
    CUT_SHORT: "record cut short",
    IMPOSSIBLE: "impossible record header",
}

cdef double LONGEST_SPAN_S = 1e9  # keeps every time within 64 bits


cdef inline bint is_date(const uint8_t *p, bint big_endian) noexcept nogil:
    return (
        1900 <= load(p, 2, big_endian) <= 2200 and 1 <= load(p + 2, 2, big_endian) <= 366
        and p[4] < 24 and p[5] < 60 and p[6] <= 60
    )


cdef inline int64_t date_ns(const uint8_t *p, bint big_endian) noexcept nogil:
    cdef int64_t days = days_before_year(load(p, 2, big_endian)) + <int64_t>load(p + 2, 2, big_endian) - 1
    return clock_ns(days, p[4], p[5], p[6])


cdef inline bint is_sequence_number(const uint8_t *p) noexcept nogil:
    cdef int i
    for i in range(6):
        if not (c'0' <= p[i] <= c'9' or p[i] == c' ' or p[i] == 0):
            return False
    return True


cdef inline int version_at(const uint8_t *p, int64_t size) noexcept nogil:
    """The version of the header that starts here, or 0."""
    if size < HEADER3_BYTES:
        return 0
    if p[0] == c'M':
        return 3 if p[1] == c'S' and p[2] == 3 and is_date(p + 8, False) else 0
    if p[6] in b"DRQM" and (p[7] == c' ' or p[7] == 0) and is_sequence_number(p):
        return 2 if is_date(p + 20, True) or is_date(p + 20, False) else 0
    return 0


cdef inline bint is_control_header(const uint8_t *p, int64_t size) noexcept nogil:
    """Whether a header of a full SEED volume, or a record of blanks, starts here."""
    return size >= 8 and p[5] != 0 and is_sequence_number(p) and p[6] in b"VAST " and p[7] in b" *"


cdef double nominal_rate(double factor, double multiplier) noexcept nogil:
    cdef double above = factor if factor >= 0 else 1, below = 1 if factor >= 0 else -factor
    if multiplier > 0:
        above *= multiplier
    elif multiplier < 0:
        below *= -multiplier
    return above / below


cdef int32_t unstated_length(const uint8_t *p, int64_t size, bint final) noexcept nogil:
    """The distance to the next header; 0 if more bytes are needed to tell."""
    cdef int32_t length = 128
    while length <= LONGEST_UNSTATED:
        if size < length + HEADER2_BYTES:
            return length if final else 0
        if version_at(p + length, size - length):
            return length
        length *= 2
    return 4096


cdef Outcome read_header2(const uint8_t *p, int64_t size, bint final, Record *record) noexcept nogil:
    if size < HEADER2_BYTES:
        return NEED_MORE
    cdef bint big = is_date(p + 20, True)
    if big and is_date(p + 20, False):  # three days of 2056 read well both ways
        big = load(p + 46, 2, True) <= load(p + 46, 2, False)
    record.start_ns = date_ns(p + 20, big) + <int64_t>load(p + 28, 2, big) * 100000
    if not p[36] & 2:  # the time correction has not been applied yet
        record.start_ns += <int64_t><int32_t>load(p + 40, 4, big) * 100000
    record.count = load(p + 30, 2, big)
    record.rate_hz = nominal_rate(<int16_t>load(p + 32, 2, big), <int16_t>load(p + 34, 2, big))
    record.flags = (p[36] & 1) | (p[38] >> 7 << 1)
    record.payload = load(p + 44, 2, big)
    record.encoding, record.big_endian, record.length = STEIM1, big, 0

    cdef int64_t at = load(p + 46, 2, big), following
    cdef uint32_t bits
    cdef float exact_rate
    while HEADER2_BYTES <= at < (record.length or LONGEST_UNSTATED) - 7:
        if at + 8 > size:
            return NEED_MORE
        kind = load(p + at, 2, big)
        if kind == 1000:
            if not 6 <= p[at + 6] <= 22:
                return JUNK if p[at + 6] < 6 else TOO_LONG
            record.encoding, record.length = p[at + 4], 1 << p[at + 6]
            if p[at + 5] <= 1:
                record.big_endian = p[at + 5]
        elif kind == 1001:
            record.start_ns += <int8_t>p[at + 5] * 1000
        elif kind == 100:
            bits = load(p + at + 4, 4, big)
            memcpy(&exact_rate, &bits, 4)
            if exact_rate > 0 and exact_rate != <float>record.rate_hz:
                record.rate_hz = exact_rate
        following = load(p + at + 2, 2, big)
        if following < at + 4:
            break
        at = following
    if not record.length:
        record.length = unstated_length(p, size, final)
    return FOUND if record.length else NEED_MORE


cdef Outcome read_header3(const uint8_t *p, Record *record) noexcept nogil:
    cdef uint64_t bits = load(p + 16, 8, False), count = load(p + 24, 4, False)
    cdef uint64_t payload = HEADER3_BYTES + p[33] + load(p + 34, 2, False)
    cdef uint64_t length = payload + load(p + 36, 4, False)
    cdef double rate
    if length > LONGEST_RECORD or count > 2 * LONGEST_RECORD:
        return TOO_LONG
    memcpy(&rate, &bits, 8)
    record.start_ns = date_ns(p + 8, False) + <int64_t>load(p + 4, 4, False)
    record.rate_hz = -1 / rate if rate < 0 else rate
    record.count, record.payload, record.length = count, payload, length
    record.flags, record.encoding = p[3] & 3, p[15]
    record.big_endian = record.encoding == STEIM1 or record.encoding == STEIM2
    return FOUND


cdef int64_t header_inside(const uint8_t *p, int64_t size, int64_t length) noexcept nogil:
    """Where another record starts before this one's stated end, or 0."""
    cdef int64_t at = 128
    if length < size and version_at(p + length, size - length):
        while at < length:  # all looks well, unless a damaged length spans whole records
            if version_at(p + at, size - at):
                return at
            at *= 2
        return 0
    for at in range(8, min(length, size)):
        if version_at(p + at, size - at):
            return at
    return 0


cdef Outcome read_record(const uint8_t *p, int64_t size, bint final, Record *record) noexcept nogil:
    """Read what starts here. Unless more bytes are needed, `record.length` says how far it reaches."""
    cdef Outcome outcome = JUNK
    cdef int64_t at = 1
    record.version = version_at(p, size)
    if record.version == 2:
        outcome = read_header2(p, size, final, record)
    elif record.version == 3:
        outcome = read_header3(p, record)
    elif size < HEADER3_BYTES and not final:
        return NEED_MORE

    if outcome == JUNK or outcome == TOO_LONG:
        while at < min(size, LONGEST_RECORD) and (final or size - at >= HEADER3_BYTES):
            if version_at(p + at, size - at):
                break
            at += 1
        record.length = at
        return outcome
    at = header_inside(p, size, record.length if outcome == FOUND else size)
    if at or outcome == NEED_MORE or record.length > size:
        record.length = at or size
        return CUT_SHORT if at or final else NEED_MORE

    if record.encoding == 0 or record.encoding == 100 or record.rate_hz == 0:  # text, or opaque bytes
        record.count = 0
    record.end_ns = record.start_ns
    if record.count:
        if not (isfinite(record.rate_hz) and record.count / LONGEST_SPAN_S < record.rate_hz <= 1e9):
            return IMPOSSIBLE
        if record.payload < HEADER3_BYTES or record.count > 2 * (record.length - record.payload):
            return IMPOSSIBLE
        record.end_ns += span_ns(record.count, record.rate_hz)
    return FOUND


def has_header(const uint8_t[::1] data):
    """Whether a record's header stands anywhere in `data`."""
    cdef int64_t at, size = data.shape[0]
    for at in range(size):
        if version_at(&data[at], size - at):
            return True
    return False


cdef class Scanner:
    """Lists the records of a stream. `number_of(version, code_bytes)` gives each new channel its number."""

    cdef object number_of
    cdef dict numbers
    cdef bint in_control_headers, in_junk

    def __init__(self, number_of):
        self.number_of = number_of
        self.numbers = {}

    def scan(self, const uint8_t[::1] data, bint final):
        """The records that hold samples, the skipped spans as (reason, offset, length), and the bytes used."""
        cdef int64_t size = data.shape[0], at = 0, found = 0
        cdef Outcome outcome = FOUND
        cdef Record record
        table = np.empty(size // 512 + 1, RECORD)
        cdef uint8_t[::1] rows = table.view(np.uint8)
        cdef int64_t room = len(table)
        skipped = []
        record.piece = 0
        while at < size and outcome != NEED_MORE:
            if found == room:
                room *= 2
                table = np.resize(table, room)
                rows = table.view(np.uint8)
            with nogil:
                while at < size and found < room:
                    outcome = read_record(&data[at], size - at, final, &record)
                    if outcome != FOUND:
                        break
                    self.in_control_headers = self.in_junk = False
                    record.offset = at
                    (<Record *>&rows[0])[found] = record
                    found += record.count > 0
                    at += record.length
            if outcome == FOUND or outcome == NEED_MORE:
                continue
            if outcome == JUNK:
                if not self.in_junk:
                    self.in_junk, self.in_control_headers = True, is_control_header(&data[at], size - at)
                if not self.in_control_headers:
                    skipped.append(("not a miniSEED record", at, record.length))
            else:
                self.in_control_headers = self.in_junk = False
                skipped.append((REASONS[outcome], at, record.length))
            at += record.length
        if final:
            self.in_control_headers = self.in_junk = False
        if found:
            self.number_channels(&data[0], <Record *>&rows[0], found)
        return table[:found], skipped, at

    cdef int number_channels(self, const uint8_t *data, Record *records, int64_t count) except -1:
        cdef const uint8_t *code
        cdef const uint8_t *last = NULL
        cdef int64_t i
        cdef int size, last_size = -1, number = 0
        for i in range(count):
            code = data + records[i].offset
            size = 12 if records[i].version == 2 else code[33]
            code += 8 if records[i].version == 2 else HEADER3_BYTES
            if size != last_size or memcmp(code, last, size):
                key = (records[i].version, <bytes>code[:size])
                if key not in self.numbers:
                    self.numbers[key] = self.number_of(*key)
                number, last, last_size = self.numbers[key], code, size
            records[i].channel = number
        return 0


def find_extents(table, int32_t longest_bytes, int64_t longest_ns):
    """Sum up records as extents: neighbours in the file whose start times lie close together."""
    cdef const Record[::1] records = table
    result = np.zeros(records.shape[0], EXTENT)
    cdef Extent[::1] extents = result
    cdef Extent *extent = NULL
    cdef const Record *record
    cdef int64_t i, found = 0, latest_ns = 0
    with nogil:
        for i in range(records.shape[0]):
            record = &records[i]
            if (
                extent == NULL
                or record.offset != extent.offset + extent.length
                or extent.length + record.length > longest_bytes
                or max(latest_ns, record.start_ns) - longest_ns > min(extent.start_ns, record.start_ns)
            ):
                extent = &extents[found]
                found += 1
                extent.start_ns, extent.end_ns, extent.offset = record.start_ns, record.end_ns, record.offset
                latest_ns = record.start_ns
            latest_ns = max(latest_ns, record.start_ns)
            extent.start_ns = min(extent.start_ns, record.start_ns)
            extent.end_ns = max(extent.end_ns, record.end_ns)
            extent.length += record.length
            extent.count += record.count
    return result[:found]
