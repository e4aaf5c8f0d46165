"""Filling miniSEED 2 and 3 records with samples."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from ..level cimport sc_choose_level, sc_level
from .mseed_record cimport (
    CRC_AT, FLOAT64, INT32, SC_STEIM_FRAME_BYTES, STEIM1, sc_crc32c, sc_crc32c_prepare, sc_crc32c_table,
    sc_steim_encode,
)
from .wire cimport days_before_year, floor_divide, span_ns, store, year_of_day

cdef enum:
    # Where the header template of version 2 has blockettes 1000 and 1001.
    ENCODING2_AT = 52
    MICROSECONDS_AT = 61
    FRAMES_AT = 63
    MOST_SAMPLES = 65535

cdef struct Payload:
    int count
    int size
    int encoding


cdef int64_t store_date(uint8_t *p, bint big_endian, int64_t time_ns) noexcept nogil:
    """Write year, day, hour, minute and second; return the nanoseconds that are left."""
    cdef int64_t seconds = floor_divide(time_ns, 1000000000), days = floor_divide(seconds, 86400)
    cdef int64_t year = year_of_day(days), clock = seconds - days * 86400
    store(p, 2, big_endian, year)
    store(p + 2, 2, big_endian, days - days_before_year(year) + 1)
    p[4], p[5], p[6] = clock // 3600, clock // 60 % 60, clock % 60
    return time_ns - seconds * 1000000000


cdef class Packer:
    """Writes records of one version and length, numbering them as it goes."""

    cdef sc_level level
    cdef sc_crc32c_table crc_table
    cdef int version, length, sequence

    def __init__(self, int version, int record_length):
        self.level = sc_choose_level()
        self.version, self.length = version, record_length
        if version == 3:
            sc_crc32c_prepare(&self.crc_table)

    cdef void finish2(self, uint8_t *p, int64_t time_ns, Payload payload) noexcept nogil:
        cdef int64_t micros = floor_divide(time_ns + 500, 1000), tenths = floor_divide(micros + 50, 100)
        cdef int i, number = self.sequence + 1
        self.sequence = number % 999999
        for i in range(6):
            p[5 - i] = 48 + number % 10
            number //= 10
        store(p + 28, 2, True, store_date(p + 20, True, tenths * 100000) // 100000)
        store(p + 30, 2, True, payload.count)
        p[ENCODING2_AT] = payload.encoding
        p[MICROSECONDS_AT] = <uint8_t>(micros - tenths * 100)
        if payload.encoding >= STEIM1 and payload.size < 256 * SC_STEIM_FRAME_BYTES:
            p[FRAMES_AT] = payload.size // SC_STEIM_FRAME_BYTES

    cdef void finish3(self, uint8_t *p, int64_t time_ns, Payload payload, int length) noexcept nogil:
        store(p + 4, 4, False, store_date(p + 8, False, time_ns))
        p[15] = payload.encoding
        store(p + 24, 4, False, payload.count)
        store(p + 36, 4, False, payload.size)
        store(p + CRC_AT, 4, False, sc_crc32c(self.level, &self.crc_table, 0, p, length))

    def pack(
        self, const uint8_t[::1] header, const uint8_t[::1] samples, int encoding, int32_t previous,
        int64_t anchor_ns, int64_t first, double rate_hz, bint flush,
    ):
        """Records for samples, given as their bytes, and how many samples those hold.

        `header` is all of a record before its samples. The first sample is number `first` after `anchor_ns`,
        and follows `previous`. Without `flush`, samples that may not fill a record are left for later.
        """
        cdef int width = 8 if encoding == FLOAT64 else 4, head = header.shape[0], room = self.length - head
        if head < (64 if self.version == 2 else 40) or room < SC_STEIM_FRAME_BYTES:
            raise ValueError("the header does not suit the record length")
        cdef int64_t total = samples.shape[0] // width, done = 0, at = 0, time_ns
        cdef Payload payload
        # No record but the last holds fewer samples than a plain one would.
        cdef uint8_t *out = <uint8_t *>malloc((total // (room // width) + 1) * self.length)
        if out == NULL:
            raise MemoryError
        with nogil:
            while done < total:
                if done and width == 4:
                    previous = (<const int32_t *>&samples[0])[done - 1]
                payload = self.fill(out + at + head, room, &samples[done * width], total - done, encoding, previous)
                if not flush and done + payload.count + 7 > total:  # a Steim word looks seven samples ahead
                    break
                memcpy(out + at, &header[0], head)
                time_ns = anchor_ns + span_ns(first + done, rate_hz)
                if self.version == 2:
                    memset(out + at + head + payload.size, 0, room - payload.size)
                    self.finish2(out + at, time_ns, payload)
                    at += self.length
                else:
                    self.finish3(out + at, time_ns, payload, head + payload.size)
                    at += head + payload.size
                done += payload.count
        try:
            return out[:at], done
        finally:
            free(out)

    cdef Payload fill(
        self, uint8_t *out, int room, const uint8_t *samples, int64_t count, int encoding, int32_t previous
    ) noexcept nogil:
        cdef int width = 8 if encoding == FLOAT64 else 4, plain = min(count, room // width), packed
        cdef size_t frames = room // SC_STEIM_FRAME_BYTES
        cdef int i
        if encoding >= STEIM1:
            packed = sc_steim_encode(
                self.level, encoding - STEIM1 + 1, <const int32_t *>samples, min(count, MOST_SAMPLES), previous,
                out, &frames,
            )
            if packed >= plain:
                return Payload(packed, frames * SC_STEIM_FRAME_BYTES, encoding)
            encoding = INT32  # the differences are too large to gain anything, or to be held at all
        for i in range(plain):
            if width == 8:
                store(out + 8 * i, 8, self.version == 2, (<const uint64_t *>samples)[i])
            else:
                store(out + 4 * i, 4, self.version == 2, (<const uint32_t *>samples)[i])
        return Payload(plain, plain * width, encoding)
