# Samples, numbers and dates as they stand in frames and records.

from libc.math cimport llround
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t

from ..level cimport sc_level

cdef extern from "core/frames.h" nogil:
    enum: SC_ASSO_ROWS, SC_ASSO_DELTAS, SC_ASSO_MOST_BYTES
    bint sc_asso_valid(sc_level, const uint8_t *, size_t)
    void sc_asso_decode(sc_level, const uint8_t *, size_t, int32_t *, size_t)
    size_t sc_asso_encode(sc_level, const int32_t *, size_t, uint8_t *)
    void sc_widen24(sc_level, const uint8_t *, size_t, int32_t *)
    uint16_t sc_sum16(sc_level, const uint8_t *, size_t)

cdef enum:
    NEED_MORE = -1  # in place of a frame's length


cdef inline uint64_t load(const uint8_t *p, int size, bint big_endian) noexcept nogil:
    cdef uint64_t value = 0
    cdef int i
    for i in range(size):
        value |= <uint64_t>p[i] << 8 * (size - 1 - i if big_endian else i)
    return value


cdef inline void store(uint8_t *p, int size, bint big_endian, uint64_t value) noexcept nogil:
    cdef int i
    for i in range(size):
        p[i] = <uint8_t>(value >> 8 * (size - 1 - i if big_endian else i))


cdef inline int64_t floor_divide(int64_t a, int64_t b) noexcept nogil:
    return a // b - (a % b < 0)


cdef inline int64_t days_before_year(int64_t year) noexcept nogil:
    """Days from 1970 to New Year's Day of a year."""
    year -= 1
    return year * 365 + year // 4 - year // 100 + year // 400 - 719162


cdef inline int64_t year_of_day(int64_t days) noexcept nogil:
    cdef int64_t year = 1971 + days // 365
    while days_before_year(year) > days:
        year -= 1
    return year


cdef inline int64_t clock_ns(int64_t days, int hour, int minute, int second) noexcept nogil:
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * 1000000000


cdef inline int64_t span_ns(int64_t count, double rate_hz) noexcept nogil:
    return llround(count * 1e9 / rate_hz)
