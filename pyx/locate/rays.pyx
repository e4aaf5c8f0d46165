# cython: cpow=True
"""Exact travel times in a stack of layers: the direct wave and the head waves.

The Earth's curvature enters through the flattening transform. It turns each layer into a gentle
gradient, which is cut into thin slices; head waves along the slices stand for the diving rays.
"""

cimport cython
from libc.math cimport sqrt

import numpy as np

from .core cimport SC_EARTH_KM

cdef double DEEPEST_KM = 800.0
# A layer this fast is mantle, whatever the region; the lower crust stays below about 7.3 km/s.
cdef double MANTLE_VP = 7.5
# Pg and Lg, the strong waves of a regional record, keep the pace of the upper crust: Lg's front is no faster.
cdef double UPPER_CRUST_VS = 3.7


cdef inline double flattened(double depth_km) noexcept nogil:
    cdef double x = depth_km / SC_EARTH_KM
    return depth_km * (1 + x * (0.5 + x * (1.0 / 3 + x * 0.25)))


def _slices(tops_km):
    """(top, middle, layer) of slices thin enough to have one flattened speed."""
    slices = []
    for layer, top in enumerate(tops_km):
        bottom = tops_km[layer + 1] if layer + 1 < len(tops_km) else max(DEEPEST_KM, top + 1)
        while top < bottom:
            step = max(5.0, 0.1 * top)
            below = bottom if top + 1.5 * step > bottom else top + step
            slices.append((top, (top + below) / 2, layer))
            top = below
    return slices


@cython.final
cdef class Layers:
    """One wave type's speeds. The first layer reaches up to any height."""

    def __init__(self, tops_km, speeds, vp, vs):
        slices = _slices(tops_km)
        cdef int i, k, n = len(slices)
        cdef double thickness
        self.count = n
        self.moho = next((i for i in range(1, n) if vp[slices[i][2]] >= MANTLE_VP), n)
        self.conrad = next((i for i in range(1, self.moho) if vs[slices[i][2]] > UPPER_CRUST_VS), self.moho)
        self.top = np.array([flattened(top) for top, _, _ in slices])
        self.slowness = np.array([(1 - middle / SC_EARTH_KM) / speeds[layer] for _, middle, layer in slices])
        self.least_slowness = min(self.slowness)
        self.delay, self.offset, self.vertical = np.zeros((3, n, n))
        self.highest = np.arange(n, dtype=np.intc)
        for k in range(1, n):
            for i in range(k - 1, -1, -1):
                if self.slowness[i] <= self.slowness[k]:
                    break
                thickness = self.top[i + 1] - self.top[i]
                self.vertical[k, i] = sqrt(self.slowness[i] ** 2 - self.slowness[k] ** 2)
                self.delay[k, i] = self.delay[k, i + 1] + thickness * self.vertical[k, i]
                self.offset[k, i] = self.offset[k, i + 1] + thickness * self.slowness[k] / self.vertical[k, i]
                self.highest[k] = i

    cdef void trace(
        self, double distance, double source_km, double receiver_km, Ray *first, Ray *crustal
    ) noexcept nogil:
        cdef double source = flattened(source_km), receiver = flattened(receiver_km), delay, offset
        cdef int k, i = slice_at(self, source), j = slice_at(self, receiver)
        cdef double into_i = source - self.top[i], into_j = receiver - self.top[j]
        first[0] = crustal[0] = direct(self, distance, source, receiver, i, j)
        for k in range(max(i, j) + 1, self.count):
            if self.highest[k] > min(i, j):
                continue
            delay = self.delay[k, i] + self.delay[k, j]
            delay = delay - into_i * self.vertical[k, i] - into_j * self.vertical[k, j]
            if delay + distance * self.least_slowness > first.time:
                break
            if delay + distance * self.slowness[k] >= first.time:
                continue
            offset = self.offset[k, i] + self.offset[k, j]
            offset -= self.slowness[k] * (into_i / self.vertical[k, i] + into_j / self.vertical[k, j])
            if distance >= offset:
                first[0] = Ray(
                    delay + distance * self.slowness[k], self.slowness[k], -self.vertical[k, i],
                    i < self.moho <= k
                )
                if k < self.conrad or i >= self.moho:
                    crustal[0] = first[0]

    def times(
        self, const double[::1] distance_km, const double[::1] source_km, const double[::1] receiver_km
    ):
        """First-arrival times for equally long arrays of distances and depths."""
        result = np.empty(distance_km.shape[0])
        cdef double[::1] seconds = result
        cdef Ray first, crustal
        cdef Py_ssize_t i
        with nogil:
            for i in range(seconds.shape[0]):
                self.trace(distance_km[i], source_km[i], receiver_km[i], &first, &crustal)
                seconds[i] = first.time
        return result


cdef inline int slice_at(Layers layers, double depth) noexcept nogil:
    cdef int i = 0
    while i + 1 < layers.count and layers.top[i + 1] < depth:
        i += 1
    return i


cdef inline double part(Layers layers, int i, int first, int last, double upper, double lower) noexcept nogil:
    return (lower if i == last else layers.top[i + 1]) - (upper if i == first else layers.top[i])


cdef Ray direct(
    Layers layers, double distance, double source, double receiver, int at_source, int at_receiver
) noexcept nogil:
    cdef double upper = min(source, receiver), lower = max(source, receiver)
    cdef int i, step, first = min(at_source, at_receiver), last = max(at_source, at_receiver)
    cdef double least = layers.slowness[first], tangent = 0, reached, slope, ratio, stretch, share, p
    cdef Ray ray = Ray(distance * least, least, 0, False)
    if lower - upper < 1e-9:
        return ray
    for i in range(first, last + 1):
        least = min(least, layers.slowness[i])
    # The distance reached is concave in the tangent of the angle in the fastest slice,
    # so Newton's steps from zero climb straight to it.
    for step in range(30):
        reached = slope = 0
        for i in range(first, last + 1):
            ratio = least / layers.slowness[i]
            stretch = 1 / (1 + (1 - ratio * ratio) * tangent * tangent)
            share = part(layers, i, first, last, upper, lower) * ratio * sqrt(stretch)
            reached += share * tangent
            slope += share * stretch
        tangent += (distance - reached) / slope
        if distance - reached <= 1e-3 * distance:  # the time's error is of second order in this
            break
    p = least * tangent / sqrt(1 + tangent * tangent)
    ray.time, ray.by_distance = p * distance, p
    for i in range(first, last + 1):
        share = sqrt(max(layers.slowness[i] * layers.slowness[i] - p * p, 0))
        ray.time += share * part(layers, i, first, last, upper, lower)
        if i == at_source:
            ray.by_depth = share if source > receiver else -share
    return ray
