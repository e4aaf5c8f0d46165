# What the miniSEED kernels share. mseed_scan.RECORD is the same structure for NumPy.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from ..level cimport sc_level

cdef extern from "core/steim.h" nogil:
    enum: SC_STEIM_FRAME_BYTES, SC_STEIM_SLACK
    bint sc_steim_decode(sc_level, int, bint, const uint8_t *, size_t, int32_t *, size_t)
    size_t sc_steim_encode(sc_level, int, const int32_t *, size_t, int32_t, uint8_t *, size_t *)

cdef extern from "core/crc32c.h" nogil:
    ctypedef struct sc_crc32c_table:
        pass
    void sc_crc32c_prepare(sc_crc32c_table *)
    uint32_t sc_crc32c(sc_level, const sc_crc32c_table *, uint32_t, const uint8_t *, size_t)

cdef enum:
    INT16 = 1
    INT24 = 2
    INT32 = 3
    FLOAT32 = 4
    FLOAT64 = 5
    STEIM1 = 10
    STEIM2 = 11

cdef enum:
    HEADER2_BYTES = 48
    HEADER3_BYTES = 40
    CRC_AT = 28

cdef packed struct Record:
    int64_t start_ns
    int64_t end_ns
    double rate_hz
    int64_t offset
    int32_t length
    int32_t count
    int32_t channel
    int32_t payload  # where the samples start in the record
    int32_t piece  # which buffer holds the record, for a reader that has several
    uint8_t encoding
    uint8_t big_endian
    uint8_t flags  # as waveform.Flag
    uint8_t version
