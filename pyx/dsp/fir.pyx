"""FIR filtering with decimation."""

from libc.stdint cimport int32_t
from libc.string cimport memmove

from ..level cimport sc_choose_level, sc_level

import numpy as np


cdef extern from "core/fir.h" nogil:
    enum: SC_FIR_PASS
    size_t SC_FIR_SCRATCH(size_t tap_count, size_t factor)
    void sc_fir(sc_level level, const double *x, const double *taps, size_t tap_count, size_t factor,
                double *out, size_t count, double *scratch)


ctypedef fused sample:
    int32_t
    float
    double


cdef class Fir:
    """Output i is the sum of taps[k] * x[i * factor + k], over all the samples x fed so far."""

    cdef sc_level level
    cdef const double[::1] taps
    cdef double[::1] history
    cdef Py_ssize_t factor, held

    def __init__(self, const double[::1] taps, Py_ssize_t factor):
        if not 1 <= factor <= taps.shape[0]:
            raise ValueError("the factor must be from 1 to the number of taps")
        self.level, self.taps, self.factor, self.held = sc_choose_level(), taps, factor, 0
        self.history = np.empty(taps.shape[0])

    cdef inline Py_ssize_t outputs_of(self, Py_ssize_t length) noexcept nogil:
        return 0 if length < self.taps.shape[0] else (length - self.taps.shape[0]) // self.factor + 1

    def feed(self, const sample[::1] samples):
        """The outputs that these samples complete."""
        cdef Py_ssize_t tap_count = self.taps.shape[0], room = (SC_FIR_PASS - 1) * self.factor + tap_count
        cdef Py_ssize_t read = 0, written = 0, take, count, i
        result = np.empty(self.outputs_of(self.held + samples.shape[0]))
        cdef double[::1] out = result
        # Working space is not kept between calls, so that a thousand channels do not each hold their own.
        cdef double[::1] space = np.empty(room + SC_FIR_SCRATCH(tap_count, self.factor))
        cdef double *x = &space[0]
        cdef double *free_part
        with nogil:
            memmove(x, &self.history[0], self.held * sizeof(double))
            while read < samples.shape[0]:
                take, free_part = min(room - self.held, samples.shape[0] - read), x + self.held
                for i in range(take):
                    free_part[i] = samples[read + i]
                read += take
                count = self.outputs_of(self.held + take)
                if count:
                    sc_fir(self.level, x, &self.taps[0], tap_count, self.factor, &out[written], count, x + room)
                written += count
                self.held += take - count * self.factor
                memmove(x, x + count * self.factor, self.held * sizeof(double))
            memmove(&self.history[0], x, self.held * sizeof(double))
        return result
