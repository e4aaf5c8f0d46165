cimport cython


cdef struct Ray:
    double time         # s
    double by_distance  # s/km
    double by_depth     # s/km, of the source
    bint under_moho     # a head wave through the mantle, from a source in the crust


@cython.final
cdef class Layers:
    cdef int count, conrad, moho
    cdef double[::1] top, slowness
    # For a head wave along the top of slice k, from the top of slice i down to it: [k, i].
    cdef double[:, ::1] delay, offset, vertical
    cdef int[::1] highest  # the highest slice from which that head wave can be reached
    cdef double least_slowness

    # The first wave to arrive, and the first of those that go no deeper than the upper crust.
    cdef void trace(
        self, double distance, double source_km, double receiver_km, Ray *first, Ray *crustal
    ) noexcept nogil
