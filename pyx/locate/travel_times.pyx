# cython: cpow=True
"""The network's travel-time tables, filled in as they are needed.

Positions are km east and north on an azimuthal equidistant map.
"""

cimport cython
from libc.math cimport hypot, sqrt, sqrtf
from libc.stdlib cimport free

import numpy as np

from .core cimport SC_DISTANCE_NODES, allocate, sc_squared_distance


cdef enum:
    DISTANCE_NODES = SC_DISTANCE_NODES
    DEPTH_NODES = 84

cdef double NODE_STEP = 0.35  # in the square root of km: nodes are dense near the station and the surface
# Rays from afar part where they near the network: this long before it, plus an S wave's time across it.
cdef double PARTING_S = 3, PARTING_KM_S = 2.5


@cython.final
cdef class TravelTimes:
    """From any point of the search volume to any site, with what is assumed of the model's errors."""

    def __init__(
        self, Layers p_layers, Layers s_layers, const double[:, ::1] sites, *,
        double aperture_km, double ceiling_km, double usual_depth_km, double deepest_km, double reach_km,
        double least_error_s, double path_error, double speed_error, double model_error,
    ):
        cdef int i
        cdef float[::1] table
        self.p_layers, self.s_layers = p_layers, s_layers
        self.ceiling_km, self.usual_depth_km = ceiling_km, usual_depth_km
        self.aperture_km, self.deepest_km, self.reach_km = aperture_km, deepest_km, reach_km
        self.least_error_s, self.path_error, self.speed_error = least_error_s, path_error, speed_error
        self.model_error = model_error
        unit_km = min(1.0, max(aperture_km, reach_km / 25, deepest_km / 25) / 30)
        self.node_scale = 1 / (unit_km * NODE_STEP * NODE_STEP)
        self.parting_s = PARTING_S + aperture_km / PARTING_KM_S
        self.count = sites.shape[0]
        self.sites = <Site *>allocate(self.count * sizeof(Site))
        shared = {}
        for i in range(self.count):
            level = round(sites[i, 2] / (0.05 * unit_km)) * 0.05 * unit_km
            if level not in shared:
                shared[level] = np.zeros(4 * DISTANCE_NODES * DEPTH_NODES, np.float32)
            table = shared[level]
            self.sites[i].x, self.sites[i].y, self.sites[i].depth = sites[i, 0], sites[i, 1], sites[i, 2]
            self.sites[i].delay = [sites[i, 3], sites[i, 4]]
            self.sites[i].table_depth, self.sites[i].table = level, &table[0]
        self.tables = list(shared.values())

    def __dealloc__(self):
        free(self.sites)

    cdef double row_of(self, double z) noexcept nogil:
        return min(sqrt(max(z - self.ceiling_km, 0) * self.node_scale), DEPTH_NODES - 1.001)

    cdef void mean_slowness(self, const Site *site, double row, double distance, float *out) noexcept nogil:
        cdef float column = column_of(self, distance)
        cdef const float *a = corner(self, site, <int>row, <int>column)
        cdef const float *b = a + 4 * DISTANCE_NODES
        cdef float u = column - <int>column, v = <float>(row - <int>row), near, far
        cdef int w
        for w in range(4):
            near, far = a[w] + v * (b[w] - a[w]), a[w + 4] + v * (b[w + 4] - a[w + 4])
            out[w] = near + u * (far - near)

    cdef void look_up(self, int index, const Point *point, Path *path) noexcept nogil:
        cdef const Site *site = &self.sites[index]
        cdef double z = point.z
        measure(site, point.x, point.y, z, path)
        cdef float row = self.row_of(z), length = path.length, per_km = 1 / length
        cdef float column = column_of(self, path.distance)
        cdef const float *a = corner(self, site, <int>row, <int>column)
        cdef const float *b = a + 4 * DISTANCE_NODES
        cdef float u = column - <int>column, v = row - <int>row, near, far
        cdef float scale = 0.5 * length * self.node_scale
        cdef float per_column = scale / max(column, <float>0.5), per_row = scale / max(row, <float>0.5)
        cdef float outward = path.distance * per_km, downward = (z - site.depth) * per_km
        cdef float slowness[4]
        cdef float by_distance[4]
        cdef float by_depth[4]
        cdef int w
        for w in range(4):  # apart from the next loop, so that it becomes one vector
            near, far = a[w] + v * (b[w] - a[w]), a[w + 4] + v * (b[w + 4] - a[w + 4])
            slowness[w] = near + u * (far - near)
            by_distance[w] = slowness[w] * outward + (far - near) * per_column
            near, far = b[w] - a[w], b[w + 4] - a[w + 4]
            by_depth[w] = slowness[w] * downward + (near + u * (far - near)) * per_row
        for w in range(4):
            path.wave[w] = Ray(slowness[w] * path.length, by_distance[w], by_depth[w], False)

    cdef void trace(self, int site, const Point *point, int phase, Path *path) noexcept nogil:
        cdef double depth = self.sites[site].depth
        measure(&self.sites[site], point.x, point.y, point.z, path)
        if phase == P:
            self.p_layers.trace(path.distance, point.z, depth, &path.wave[0], &path.wave[2])
        else:
            self.s_layers.trace(path.distance, point.z, depth, &path.wave[1], &path.wave[3])

    def arrival_time(self, int index, int phase, double x, double y, double z):
        """Seconds from the origin to the first arrival of P (0) or S (1) at a station, with its delay."""
        cdef Point point = Point(x, y, z, 0, [0, 0], NULL)
        cdef Path path
        if not (0 <= index < self.count and P <= phase <= S):
            raise IndexError("no such station or phase")
        self.trace(index, &point, phase, &path)
        return self.arrival(index, &point, &path, phase)


cdef void measure(const Site *site, double x, double y, double z, Path *path) noexcept nogil:
    path.east, path.north = x - site.x, y - site.y
    cdef double squared = sc_squared_distance(path.east, path.north, x * site.y - y * site.x)
    path.distance, path.length = sqrt(squared), sqrt(squared + (z - site.depth) * (z - site.depth))


cdef inline float column_of(TravelTimes times, double distance) noexcept nogil:
    return min(sqrtf(<float>(distance * times.node_scale)), <float>(DISTANCE_NODES - 1.001))


cdef inline const float *corner(TravelTimes times, const Site *site, int row, int column) noexcept nogil:
    cdef const float *node = site.table + 4 * (row * DISTANCE_NODES + column)
    cdef int k
    if node[0] * node[4] * node[4 * DISTANCE_NODES] * node[4 * DISTANCE_NODES + 4] == 0:
        for k in range(4):
            if node[4 * DISTANCE_NODES * (k >> 1) + 4 * (k & 1)] == 0:
                fill(times, site, row + (k >> 1), column + (k & 1))
    return node


cdef void fill(TravelTimes times, const Site *site, int row, int column) noexcept nogil:
    cdef float *node = site.table + 4 * (row * DISTANCE_NODES + column)
    cdef double distance = max(column * column, 1e-3) / times.node_scale
    cdef double depth = times.ceiling_km + row * row / times.node_scale
    cdef double length = hypot(distance, depth - site.table_depth)
    cdef Ray wave[4]
    cdef int w
    times.p_layers.trace(distance, depth, site.table_depth, &wave[0], &wave[2])
    times.s_layers.trace(distance, depth, site.table_depth, &wave[1], &wave[3])
    for w in range(3, -1, -1):
        node[w] = <float>(wave[w].time / length)
