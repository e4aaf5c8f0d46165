# What the associator hands in and gets back.


@cython.final
cdef class Onset:
    """A pick as the associator sees it."""

    cdef readonly object pick
    cdef readonly int site
    cdef readonly double time, sigma, as_p, as_s, log_snr
    cdef public double rate
    cdef public bint free


@cython.final
cdef class Trial:
    """A trial earthquake: its score, its origin, and its onsets with the phase that each is taken as."""

    cdef Fit fit
    cdef Nest nest  # owns the lags that the fit points to
    cdef readonly double score, heard_km
    cdef readonly list members

    @property
    def origin(self):
        """East, north, depth and time."""
        return self.fit.point.x, self.fit.point.y, self.fit.point.z, self.fit.point.time
