"""Finding EDAS frames, and decoding those that hold samples."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp

from ..level cimport sc_choose_level, sc_level
from .wire cimport NEED_MORE, load, sc_sum16, sc_widen24

cdef enum:
    SENSOR_AT = 4
    COMMAND_AT = 6
    LENGTH_AT = 8
    BODY_AT = 10
    FLAG_AT = 14
    SAMPLES_AT = 16
    LONGEST = 6994
    DATA = 0x55AA


cdef int frame_at(sc_level level, const uint8_t *p, int64_t size, bint final) noexcept nogil:
    """The length of the frame that starts here; 0 if none does."""
    cdef int too_few = 0 if final else NEED_MORE, i, total = 0
    if p[0] != 0xBF or memcmp(p, b"\xbf\x13\x97\x74", min(size, 4)):
        return 0
    if size < BODY_AT + 2:
        return too_few
    cdef int stated = load(p + LENGTH_AT, 2, False), command = load(p + COMMAND_AT, 2, False)
    if stated < 2 or stated > LONGEST or stated % 2:
        return 0
    if command == DATA:  # its header has a check of its own, so a damaged length is not waited for
        if size < SAMPLES_AT:
            return too_few
        for i in range(SENSOR_AT, SAMPLES_AT):
            total += p[i]
        if total % 256 or stated < 17 or (stated - 8) % 9 > 1:
            return 0
    # The length of a high-order pulse command is published as four bytes less than its fields take.
    cdef int length = BODY_AT + stated
    cdef int longest = length + 4 if command in (0x1007, 0x2007) and p[BODY_AT] == 9 else length
    while length <= longest:
        if size < length:
            return too_few
        if sc_sum16(level, p + SENSOR_AT, (length - SENSOR_AT) // 2) == 0:
            return length
        length += 4
    return 0


cdef inline int64_t rate_of(const uint8_t *p) noexcept nogil:
    return (load(p + LENGTH_AT, 2, False) - 8) // 9


cdef inline bint follows(const uint8_t *p, const uint8_t *earlier) noexcept nogil:
    return (
        memcmp(p + SENSOR_AT, earlier + SENSOR_AT, 6) == 0 and (p[FLAG_AT] ^ earlier[FLAG_AT]) & 15 == 0
        and load(p + BODY_AT, 4, False) == load(earlier + BODY_AT, 4, False) + 1
    )


def read_frames(const uint8_t[::1] data, bint final):
    """Runs, other frames, skipped spans as (offset, length), and the bytes used.

    A run is (sensor, Unix time, rate, calibration signal, samples by channel as they are sent).
    """
    cdef sc_level level = sc_choose_level()
    cdef int64_t size = data.shape[0], at = 0, good_to = 0, found = 0, total = 0, first = 0, i, rate
    keys = np.empty(size // 28 + 1, np.int64)  # the sensor above the offset, for sorting
    cdef int64_t[::1] key = keys
    cdef int64_t offset_bits = (<int64_t>1 << 40) - 1
    cdef int length, channel
    cdef const uint8_t *p
    cdef const uint8_t *head = NULL
    runs, others, skipped = [], [], []
    with nogil:
        while at < size:
            p = &data[at]
            length = frame_at(level, p, size - at, final)
            if length == NEED_MORE:
                break
            if length:
                if at > good_to:
                    with gil:
                        skipped.append((good_to, at - good_to))
                if load(p + COMMAND_AT, 2, False) == DATA:
                    key[found] = load(p + SENSOR_AT, 2, False) << 40 | at
                    found += 1
                    total += rate_of(p)
                else:
                    with gil:
                        others.append(<bytes>p[:length])
                good_to = at + length
            at += length or 1
    if at > good_to:
        skipped.append((good_to, at - good_to))
    keys[:found].sort()

    samples = np.empty((3, total), np.int32)
    cdef int32_t[:, ::1] out = samples
    total = 0
    with nogil:
        for i in range(found):
            p = &data[key[i] & offset_bits]
            if head == NULL:
                head, first = p, total
            rate = rate_of(p)
            for channel in range(3):
                sc_widen24(level, p + SAMPLES_AT + 3 * rate * channel, rate, &out[channel, total])
            total += rate
            if i + 1 == found or not follows(&data[key[i + 1] & offset_bits], p):
                with gil:
                    second = load(head + BODY_AT, 4, False)
                    runs.append((key[i] >> 40, second, rate, head[FLAG_AT] & 15, samples[:, first:total]))
                head = NULL
    return runs, others, skipped, at
