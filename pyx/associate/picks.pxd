cimport cython


cpdef enum StationState:
    OFF, VERTICAL_ONLY, WITH_HORIZONTALS


@cython.final
cdef class CandidatePick:
    cdef readonly object pick, time_ns
    cdef readonly int site
    cdef double time  # seconds since 1970, good to a quarter of a microsecond, for the arithmetic of a fit
    cdef readonly double error_s, log_snr
    cdef readonly double as_p, as_s  # how much its motion favours each phase; 1 says nothing
    cdef public double false_rate    # picks like it a second at its station, of no earthquake in question
    cdef public bint is_free         # no accepted earthquake has taken it
