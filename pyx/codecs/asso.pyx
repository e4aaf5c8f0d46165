"""Finding, decoding and writing the blocks of the ASSO recorder."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport llabs

from ..level cimport sc_choose_level, sc_level
from .wire cimport (
    NEED_MORE, SC_ASSO_DELTAS, SC_ASSO_MOST_BYTES, SC_ASSO_ROWS, clock_ns, days_before_year, floor_divide,
    load, sc_asso_decode, sc_asso_encode, sc_asso_valid, span_ns, store, year_of_day,
)

cdef enum:
    # The header: 55 AA, the count of delta bytes, three samples, then these.
    HUNDREDTHS = 12
    DAY = 13
    MONTH = 14
    YEAR = 15
    HOUR = 16
    MINUTE = 17
    SECOND = 18
    UNIT = 19
    HEADER = 20
    TICK_NS = 10000000


cdef inline int64_t days_before(int year, int month) noexcept nogil:
    """Days from 1970 to the first of a month, 1 to 13, in the years 2000 to 2099."""
    cdef int days = (367 * month - 362) // 12
    return days_before_year(year) + (days if month <= 2 else days - 2 + (year % 4 == 0))


cdef inline bint is_header(const uint8_t *p) noexcept nogil:
    return (
        p[0] == 0x55 and p[1] == 0xAA and SC_ASSO_DELTAS <= p[2] <= SC_ASSO_MOST_BYTES
        and (<uint8_t>(p[3] + 16) | <uint8_t>(p[6] + 16) | <uint8_t>(p[9] + 16)) < 32  # samples of 21 bits
        and p[HUNDREDTHS] < 100 and 1 <= p[DAY] <= 31 and 1 <= p[MONTH] <= 12 and p[YEAR] < 100
        and p[HOUR] < 24 and p[MINUTE] < 60 and p[SECOND] <= 60
    )


cdef int block_at(sc_level level, const uint8_t *p, int64_t size, bint final) noexcept nogil:
    """The length of the block that starts here; 0 if none does."""
    if p[0] != 0x55:
        return 0
    if size < HEADER or (is_header(p) and size < HEADER + p[2]):
        return 0 if final else NEED_MORE
    cdef int at, length = HEADER + p[2]
    if not (is_header(p) and sc_asso_valid(level, p + HEADER, p[2])):
        return 0
    if size >= length + 2 and p[length] == 0x55 and p[length + 1] == 0xAA:
        return length
    # A block that lost its end may have borrowed the start of the next one.
    for at in range(HEADER, min(length, size - 1)):
        if p[at] == 0x55 and p[at + 1] == 0xAA:
            if size - at < HEADER:
                return length if final else NEED_MORE
            if is_header(p + at):
                return 0
    return length


cdef class BlockReader:
    """Reads blocks. A unit's samples are counted on from one time stamp until another is a whole tick off."""

    cdef sc_level level
    cdef double rate_hz
    cdef int64_t anchor_ns[256]
    cdef int64_t rows[256]

    def __init__(self, double rate_hz):
        self.level, self.rate_hz = sc_choose_level(), rate_hz

    def read(self, const uint8_t[::1] data, bint final):
        """Runs as (unit, start_ns, samples by channel), skipped spans as (offset, length), and the bytes used."""
        cdef int64_t size = data.shape[0], at = 0, good_to = 0, found = 0, holes = 0, i, time_ns, due_ns
        cdef int64_t most = size // (HEADER + SC_ASSO_DELTAS) + 1, run_count = 0
        cdef int64_t[:, ::1] work = np.empty((6, most), np.int64)
        cdef int64_t *offsets = &work[0, 0]
        cdef int64_t *ordered = &work[1, 0]
        cdef int64_t[257] places
        cdef int length, unit, last_unit = -1, channel
        cdef const uint8_t *p
        with nogil:
            for unit in range(257):
                places[unit] = 0
            while at < size:
                length = block_at(self.level, &data[at], size - at, final)
                if length == NEED_MORE:
                    break
                if length:
                    if at > good_to:
                        work[2, holes], work[3, holes] = good_to, at - good_to
                        holes += 1
                    offsets[found] = at
                    found += 1
                    places[data[at + UNIT] + 1] += 1
                    good_to = at + length
                at += length or 1
            for unit in range(256):  # a counting sort by unit
                places[unit + 1] += places[unit]
            for i in range(found):
                unit = data[offsets[i] + UNIT]
                ordered[places[unit]] = offsets[i]
                places[unit] += 1

        samples = np.empty((3, found * SC_ASSO_ROWS), np.int32)
        cdef int32_t[:, ::1] out = samples
        with nogil:
            for i in range(found):
                p = &data[ordered[i]]
                unit = p[UNIT]
                time_ns = clock_ns(days_before(2000 + p[YEAR], p[MONTH]) + p[DAY] - 1, p[HOUR], p[MINUTE], p[SECOND])
                time_ns += <int64_t>p[HUNDREDTHS] * TICK_NS
                due_ns = self.anchor_ns[unit] + span_ns(self.rows[unit], self.rate_hz)
                if llabs(time_ns - due_ns) >= TICK_NS:
                    self.anchor_ns[unit], self.rows[unit], due_ns, last_unit = time_ns, 0, time_ns, -1
                if unit != last_unit:
                    work[4, run_count], work[5, run_count], last_unit = i, due_ns, unit
                    run_count += 1
                self.rows[unit] += SC_ASSO_ROWS
                for channel in range(3):
                    out[channel, i * SC_ASSO_ROWS] = <int32_t>(load(p + 3 + 3 * channel, 3, True) << 8) >> 8
                sc_asso_decode(self.level, p + HEADER, p[2], &out[0, i * SC_ASSO_ROWS], out.shape[1])

        runs = []
        for i in range(run_count):
            end = work[4, i + 1] if i + 1 < run_count else found
            part = samples[:, work[4, i] * SC_ASSO_ROWS : end * SC_ASSO_ROWS]
            runs.append((data[ordered[work[4, i]] + UNIT], work[5, i], part))
        skipped = [(work[2, i], work[3, i]) for i in range(holes)]
        if at > good_to:
            skipped.append((good_to, at - good_to))
        return runs, skipped, at


def write_blocks(const int32_t[:, ::1] samples, uint8_t unit, int64_t start_ns, double rate_hz):
    """Blocks, each as (time_ns, bytes), for three channels of samples that fit 21 bits."""
    if samples.shape[0] != 3:
        raise ValueError("a block has three channels")
    cdef sc_level level = sc_choose_level()
    cdef uint8_t[HEADER + SC_ASSO_MOST_BYTES] block
    cdef int64_t row, ticks, days, clock
    cdef int channel, year, month
    blocks = []
    block[0], block[1], block[UNIT] = 0x55, 0xAA, unit
    for row in range(0, samples.shape[1] - SC_ASSO_ROWS + 1, SC_ASSO_ROWS):
        with nogil:
            ticks = floor_divide(start_ns + span_ns(row, rate_hz) + TICK_NS // 2, TICK_NS)
            days = floor_divide(ticks, 8640000)
            clock, year, month = ticks // 100 - days * 86400, year_of_day(days), 12
            while days_before(year, month) > days:
                month -= 1
            block[HUNDREDTHS], block[DAY] = ticks % 100, days - days_before(year, month) + 1
            block[MONTH], block[YEAR] = month, year - 2000
            block[HOUR], block[MINUTE], block[SECOND] = clock // 3600, clock // 60 % 60, clock % 60
            for channel in range(3):
                store(&block[3 + 3 * channel], 3, True, samples[channel, row])
            block[2] = sc_asso_encode(level, &samples[0, row], samples.shape[1], &block[HEADER])
        blocks.append((ticks * TICK_NS, <bytes>(&block[0])[: HEADER + block[2]]))
    return blocks
