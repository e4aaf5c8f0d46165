from libc.stdint cimport int64_t

from .features cimport status_t
from .readings cimport readings_t
from .sensor cimport Sensor

ctypedef struct onset_t:
    int64_t time_ns, due_ns, rise_ns
    int trace, view
    double quality, p_chance, uncertainty_s, snr  # p_chance is negative where the motion cannot tell
    double time_scale, up_chance
    bint is_p, is_brief
    status_t status
    readings_t readings

cdef class ScoredOnset:
    cdef readonly str channel
    cdef readonly int64_t time_ns, due_ns, rise_ns
    cdef readonly int view
    cdef readonly double quality, uncertainty_s, snr, time_scale
    cdef readonly double up_chance  # that the vertical's first swing is positive
    cdef readonly bint is_p, is_brief
    cdef readonly object p_chance, reason
    cdef readonly object chances  # from `time_near`: of each row about the rise being the onset's
    cdef readonly int first_swing  # its sign in counts, on a vertical; 0 if it is not clear
    cdef readonly tuple readings

cdef ScoredOnset scored(const onset_t *, Sensor)
cdef tuple reading_values(const readings_t *)
