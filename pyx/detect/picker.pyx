"""The detector's kernel: keeps samples, triggers on them, and examines each trigger for an onset.

Durations in these files are in seconds at a time scale of 1, and `samples_in` turns them into samples.
"""

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.ref cimport Py_XDECREF, Py_XINCREF, PyObject
from libc.math cimport exp, fabs, fabsf, log, sqrt
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t, uint16_t
from libc.stdlib cimport calloc, free, malloc, qsort, realloc
from libc.string cimport memcpy, memmove, memset

import numpy as np

from ..level cimport sc_choose_level, sc_level


cdef extern from "core/level.h":
    const sc_level SC_AVX2, SC_AVX512

cdef extern from "core/bank.h" nogil:
    enum: SC_LANES, SC_BANDS, SC_FRAME, SC_BANK_ROWS, SC_BANK_LONG, SC_BANK_ZEROS, SC_BANK_HALVING
    ctypedef enum sc_sample_type: SC_INT32, SC_FLOAT32, SC_FLOAT64
    ctypedef struct sc_bank_design:
        float poles[5][4]
        float short_gain[5]
        float weight[5]
        float ceiling[5]
        float long_gain, threshold, warm_frames
    void sc_bank_run(
        sc_level, const sc_bank_design *, float *, const float *, size_t, size_t, size_t, uint16_t *,
        const char *const *,
    )
    void sc_differences(sc_level, sc_sample_type, const void *, size_t, float *)

cdef extern from "core/onset.h" nogil:
    ctypedef struct sc_window_design:
        float gain[16]
        float poles[4][16]
    void sc_band_energy(sc_level, const sc_window_design *, const float *, size_t, size_t, float *)
    void sc_mean_row(sc_level, const float *, size_t, float *)
    ctypedef struct sc_spread:
        float mean, power, peak
    sc_spread sc_measure(sc_level, const float *, size_t, float)
    void sc_log_rows(sc_level, float *, size_t)
    void sc_split_gain(
        sc_level, const float *, size_t, size_t, size_t, const float *, const float *, float *, float *
    )
    void sc_dense_layer(sc_level, const float *, const float *, size_t, size_t, float, float *)


cdef inline int64_t nearest(double value) noexcept nogil:
    """Rounds like llround, without a call into the C library."""
    return <int64_t>(value + 0.5 if value >= 0 else value - 0.5)


cdef int out_of_memory() except -1 with gil:
    raise MemoryError()


include "picker_design.pxi"
include "picker_samples.pxi"
include "picker_runs.pxi"
include "picker_sensor.pxi"
include "picker_classic.pxi"
include "picker_trigger.pxi"
include "picker_readings.pxi"
include "picker_window.pxi"
include "picker_onsets.pxi"
