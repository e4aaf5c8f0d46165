# The stations and the rock between them: predicted times from any point to any station.
#
# Positions are km east and north on an azimuthal equidistant map.

cdef enum:
    DISTANCE_NODES = SC_DISTANCE_NODES
    DEPTH_NODES = 84
    UNKNOWNS = 6  # east, north, depth, origin time, and two stretches of the model's times

cdef double NODE_STEP = 0.35  # in the square root of km: nodes are dense near the station and the surface


cdef struct Site:
    double x, y, depth
    double delay[2]
    double table_depth
    float *table  # mean slowness of P, S, crustal P and crustal S at each node; zero until first needed


cdef struct Point:
    double x, y, z, time
    double stretch[2]  # of all times, and of S against P, in standard deviations of `speed_error`
    const double *lags  # of P and S at each site, learnt from an earlier earthquake nearby; or NULL


cdef struct Path:
    double east, north  # from the station towards the source
    double distance, length
    Ray wave[4]  # P, S, crustal P, crustal S


@cython.final
cdef class Medium:
    """Stations in a velocity model, with what is assumed of the model's errors and of depths."""

    cdef Layers p_layers, s_layers
    cdef Site *sites
    cdef int count
    cdef list tables
    cdef double node_scale, aperture, parting_s
    cdef readonly double ceiling, usual_depth, deepest, reach
    cdef readonly double least_error, path_error, speed_error

    def __init__(
        self, Layers p_layers, Layers s_layers, const double[:, ::1] sites, *,
        double aperture_km, double ceiling_km, double usual_depth_km, double deepest_km, double reach_km,
        double least_error_s, double path_error, double speed_error,
    ):
        cdef int i
        cdef float[::1] table
        self.p_layers, self.s_layers = p_layers, s_layers
        self.ceiling, self.usual_depth = ceiling_km, usual_depth_km
        self.aperture, self.deepest, self.reach = aperture_km, deepest_km, reach_km
        self.least_error, self.path_error, self.speed_error = least_error_s, path_error, speed_error
        unit_km = min(1.0, max(aperture_km, reach_km / 25, deepest_km / 25) / 30)
        self.node_scale = 1 / (unit_km * NODE_STEP * NODE_STEP)
        self.parting_s = 3 + aperture_km / 2.5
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

    cdef inline void measure(self, const Site *site, double x, double y, double z, Path *path) noexcept nogil:
        cdef double area = x * site.y - y * site.x, arc2
        path.east, path.north = x - site.x, y - site.y
        # The map stretches what lies across its radii, by this much to second order.
        arc2 = path.east * path.east + path.north * path.north - area * area * (1 / (3 * EARTH_KM * EARTH_KM))
        arc2 = max(arc2, 1e-12)
        path.distance = sqrt(arc2)
        path.length = sqrt(arc2 + (z - site.depth) * (z - site.depth))

    cdef void fill(self, const Site *site, int row, int column) noexcept nogil:
        cdef float *node = site.table + 4 * (row * DISTANCE_NODES + column)
        cdef double distance = max(column * column, 1e-3) / self.node_scale
        cdef double depth = self.ceiling + row * row / self.node_scale
        cdef double length = hypot(distance, depth - site.table_depth)
        cdef Ray wave[4]
        cdef int w
        self.p_layers.trace(distance, depth, site.table_depth, &wave[0], &wave[2])
        self.s_layers.trace(distance, depth, site.table_depth, &wave[1], &wave[3])
        for w in range(3, -1, -1):
            node[w] = <float>(wave[w].time / length)

    cdef inline double row_of(self, double z) noexcept nogil:
        return min(sqrt(max(z - self.ceiling, 0) * self.node_scale), DEPTH_NODES - 1.001)

    cdef inline float column_of(self, double distance) noexcept nogil:
        return min(sqrtf(<float>(distance * self.node_scale)), <float>(DISTANCE_NODES - 1.001))

    cdef inline const float *corner(self, const Site *site, int row, int column) noexcept nogil:
        cdef const float *node = site.table + 4 * (row * DISTANCE_NODES + column)
        cdef int k
        if node[0] * node[4] * node[4 * DISTANCE_NODES] * node[4 * DISTANCE_NODES + 4] == 0:
            for k in range(4):
                if node[4 * DISTANCE_NODES * (k >> 1) + 4 * (k & 1)] == 0:
                    self.fill(site, row + (k >> 1), column + (k & 1))
        return node

    cdef inline void mean_slowness(
        self, const Site *site, double row, double distance, float *out
    ) noexcept nogil:
        """Time over straight-line length, which unlike the time is smooth enough for a coarse table."""
        cdef float column = self.column_of(distance)
        cdef const float *a = self.corner(site, <int>row, <int>column)
        cdef const float *b = a + 4 * DISTANCE_NODES
        cdef float u = column - <int>column, v = <float>(row - <int>row), near, far
        cdef int w
        for w in range(4):
            near, far = a[w] + v * (b[w] - a[w]), a[w + 4] + v * (b[w + 4] - a[w + 4])
            out[w] = near + u * (far - near)

    cdef inline void look_up(self, const Site *site, double z, Path *path) noexcept nogil:
        cdef float row = self.row_of(z), length = path.length, per_km = 1 / length
        cdef float column = self.column_of(path.distance)
        cdef const float *a = self.corner(site, <int>row, <int>column)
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

    cdef void follow(self, int index, const Point *point, int exact_phase, Path *path) noexcept nogil:
        """Trace the rays of one phase, or with `exact_phase` negative read both phases from the table."""
        cdef const Site *site = &self.sites[index]
        self.measure(site, point.x, point.y, point.z, path)
        if exact_phase < 0:
            self.look_up(site, point.z, path)
        elif exact_phase == 0:
            self.p_layers.trace(path.distance, point.z, site.depth, &path.wave[0], &path.wave[2])
        else:
            self.s_layers.trace(path.distance, point.z, site.depth, &path.wave[1], &path.wave[3])

    cdef inline double arrival(
        self, int index, const Point *point, const Path *path, int wave
    ) noexcept nogil:
        cdef double stretch = 1 + self.speed_error * (point.stretch[0] + 0.5 * (wave & 1) * point.stretch[1])
        cdef double lag = point.lags[2 * index + (wave & 1)] if point.lags else 0
        return point.time + path.wave[wave].time * stretch + self.sites[index].delay[wave & 1] + lag

    cdef inline void gradient(self, const Path *path, int wave, double *row) noexcept nogil:
        cdef const Ray *ray = &path.wave[wave]
        row[0] = ray.by_distance * path.east / path.distance
        row[1] = ray.by_distance * path.north / path.distance
        row[2], row[3] = ray.by_depth, 1
        row[4] = self.speed_error * ray.time
        row[5] = 0.5 * (wave & 1) * row[4]

    cdef inline double model_variance(self, double travel_s) noexcept nogil:
        """What the real Earth adds to a time's variance. Along a long path the errors partly cancel."""
        return self.least_error ** 2 + (self.path_error * travel_s) ** 2 / (1 + travel_s / 30)

    cdef inline double own_variance(self, double travel_s) noexcept nogil:
        """The part that is one station's alone: rays from far away run together until near the network."""
        return self.model_variance(min(travel_s, self.parting_s))

    cdef inline double depth_mass(self, double z) noexcept nogil:
        """The share of earthquakes that are taken to lie above a depth, before any data is seen."""
        cdef double ratio = max(z - self.ceiling, 0) / (self.usual_depth - self.ceiling)
        ratio *= sqrt(ratio)
        return ratio / (1 + ratio)

    def arrival_time(self, int index, int phase, double x, double y, double z):
        """Seconds from the origin to the first arrival of P (0) or S (1) at a station, with its delay."""
        cdef Point point = Point(x, y, z, 0, [0, 0], NULL)
        cdef Path path
        if not (0 <= index < self.count and 0 <= phase <= 1):
            raise IndexError("no such station or phase")
        self.follow(index, &point, phase, &path)
        return self.arrival(index, &point, &path, phase)
