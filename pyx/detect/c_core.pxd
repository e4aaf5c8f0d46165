# The vector loops that the picker calls. Their headers describe them.

from libc.stdint cimport uint8_t, uint16_t

from ..level cimport sc_level

cdef extern from "core/bank.h" nogil:
    enum: SC_LANES, SC_BANDS, SC_FRAME, SC_BANK_ROWS, SC_BANK_LONG, SC_BANK_ZEROS, SC_BANK_HALVING
    ctypedef enum sc_sample_type: SC_INT32, SC_FLOAT32, SC_FLOAT64
    ctypedef struct sc_bank_design:
        float poles[5][4]
        float[5] short_gain, long_gain, weight, ceiling
        float threshold, warm_frames
    sc_level sc_bank_level(sc_level, size_t)
    void sc_bank_run(
        sc_level, const sc_bank_design *, float *, const float *, size_t, size_t, size_t, uint16_t *,
        uint8_t *, const char *const *,
    )
    void sc_differences(sc_level, sc_sample_type, const void *, size_t, float *)

cdef extern from "core/onset.h" nogil:
    ctypedef struct sc_window_design:
        float gain[16]
        float poles[4][16]
    void sc_band_motion(sc_level, const sc_window_design *, const float *, size_t, size_t, float *)
    void sc_rms_rows(sc_level, const float *, size_t, size_t, float *)
    ctypedef struct sc_spread:
        float mean, power, peak
    sc_spread sc_measure(sc_level, const float *, size_t, float)
    void sc_log_rows(sc_level, float *, size_t)
    void sc_split_gain(
        sc_level, const float *, size_t, size_t, size_t, size_t, const float *, const float *, float *,
        float *,
    )

cdef extern from "core/neural.h" nogil:
    enum: SC_OUTPUT_GROUP
    ctypedef struct sc_layer:
        const float *weights
        const float *source "in"
        const float *addend
        float *out
        size_t rows, inputs, outputs, step, addend_step
        float floor
    void sc_run_layer(sc_level, const sc_layer *)
