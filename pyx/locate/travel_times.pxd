cimport cython

from .core cimport sc_model_variance
from .rays cimport Layers, Ray


cdef enum:
    UNKNOWNS = 6  # east, north, depth, origin time, and two stretches of the model's times

cdef enum Wave:  # a phase is P or S, and its crustal wave is `CRUSTAL_P + phase`
    P, S, CRUSTAL_P, CRUSTAL_S

cdef struct Site:
    double x, y, depth
    double delay[2]
    double table_depth
    float *table  # each wave's mean slowness at each node; zero until first needed

cdef struct Point:
    double x, y, z, time
    double stretch[2]  # of all times, and of S against P, in standard deviations of `speed_error`
    const double *lags  # of P and S at each site, learnt from an earlier earthquake nearby; or NULL

cdef struct Path:
    double east, north  # from the station towards the source
    double distance, length
    Ray wave[4]


@cython.final
cdef class TravelTimes:
    cdef Layers p_layers, s_layers
    cdef Site *sites
    cdef int count
    cdef list tables
    cdef double node_scale, aperture_km, parting_s
    cdef readonly double ceiling_km, usual_depth_km, deepest_km, reach_km
    cdef readonly double least_error_s, path_error, speed_error, model_error

    # The path to a site, with all its waves read from the table.
    cdef void look_up(self, int site, const Point *point, Path *path) noexcept nogil
    # The same with the rays of one phase traced exactly.
    cdef void trace(self, int site, const Point *point, int phase, Path *path) noexcept nogil
    # A depth's place in the tables.
    cdef double row_of(self, double z) noexcept nogil
    # Each wave's time over the straight-line length, which unlike the time suits a coarse table.
    cdef void mean_slowness(self, const Site *site, double row, double distance, float *out) noexcept nogil

    cdef inline double arrival(self, int site, const Point *point, const Path *path, int wave) noexcept nogil:
        cdef double stretch = 1 + self.speed_error * (point.stretch[0] + 0.5 * (wave & S) * point.stretch[1])
        cdef double lag = point.lags[2 * site + (wave & S)] if point.lags else 0
        return point.time + path.wave[wave].time * stretch + self.sites[site].delay[wave & S] + lag

    cdef inline void gradient(self, const Path *path, int wave, double *row) noexcept nogil:
        """Of `arrival`, by the unknowns."""
        cdef const Ray *ray = &path.wave[wave]
        row[0] = ray.by_distance * path.east / path.distance
        row[1] = ray.by_distance * path.north / path.distance
        row[2], row[3] = ray.by_depth, 1
        row[4] = self.speed_error * ray.time
        row[5] = 0.5 * (wave & S) * row[4]

    cdef inline double model_variance(self, double travel_s) noexcept nogil:
        return sc_model_variance(travel_s, self.least_error_s, self.path_error)

    cdef inline double own_variance(self, double travel_s) noexcept nogil:
        """The part that is one station's alone: rays from far away run together until near the network."""
        return self.model_variance(min(travel_s, self.parting_s))


# Sets a path's geometry, and none of its waves.
cdef void measure(const Site *site, double x, double y, double z, Path *path) noexcept nogil
