# cython: cpow=True
"""Locating one earthquake whose picks and phases are known."""

cimport cython
from libc.math cimport INFINITY, M_PI, NAN, atan2, fabs, hypot, isnan, log, sqrt
from libc.stdlib cimport free, malloc, qsort

from .beam_search cimport PEAKS, BeamSearch, Cell
from .core cimport allocate, sc_cell_variance, sc_cells, sc_student
from .least_squares cimport FROM_TABLE, TRACED, Fit, Observation, cholesky, descend, evaluate, set_spreads
from .posterior cimport Profile, depth_reach, has_two_depths, invert, median_depth, model_covariance
from .posterior cimport profile_depth, spread_about
from .travel_times cimport P, Path, Point, S, Site, TravelTimes, measure


cdef enum:
    SEARCHED_PICKS = 32  # the earliest picks steer the search; all of them count in the fit
    STARTS = PEAKS + 3
    FEW_PICKS = 24

# The assumed errors count as this many picks when the residuals are asked how large the errors really are.
cdef double PRIOR_PICKS = 2.0
cdef double OUTLIER_SPREADS = 4.0
cdef double WRONG_CLOCK_COST = 7.0  # what leaving out a station must gain
# Another minimum this close in misfit lies inside the 90% region: half of chi-squared with two freedoms.
cdef double RIVAL_COST = 2.3
cdef double CORNER_SHARE = 0.05  # of its error: a depth this near a corner of the misfit is held by it
cdef double MODEL_REACHES = 3  # of that error: the model moves it no further, however flat the misfit is here
cdef double UNRESOLVED = 1.3  # of the usual depth: the picks add nothing to a 90% interval this wide


cdef int ascending(const void *a, const void *b) noexcept nogil:
    cdef double first = (<const double *>a)[0], second = (<const double *>b)[0]
    return (first > second) - (first < second)


cdef inline bint is_outlier(const Observation *pick) noexcept nogil:
    return fabs(pick.residual) > OUTLIER_SPREADS * pick.spread


cdef double small_median(double *values, int count) noexcept nogil:
    cdef int i, j
    cdef double value
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return 0.5 * (values[count // 2] + values[(count - 1) // 2])


@cython.final
cdef class Hypocentre(BeamSearch):
    """The best point for a set of picks, with its covariance and each pick's residual."""

    cdef Observation *data
    cdef int count, used
    cdef Fit fit
    cdef double variance[4][4]
    cdef double model_variance[4][4]
    cdef const double[::1] corners
    cdef readonly double freedom
    cdef readonly double depth_reach_km  # half the 90% interval, but for the model's errors
    cdef readonly double misfit  # the residuals' size, over the errors assumed
    cdef readonly bint depth_fixed, is_unresolved, has_rival

    def __init__(
        self, TravelTimes times, list picks, const double[::1] corners, start=None, fixed_depth_km=None
    ):
        """`picks` are (station index, phase, seconds, standard error, weight), used ones first, by time.

        `corners` are the depths at which the misfit has one: the top of the volume and of each layer.
        """
        cdef int i
        cdef Observation *pick
        cdef Point origin = Point(0, 0, 0, 0, [0, 0], NULL)
        cdef bint searching = start is None
        cdef double depth = NAN if fixed_depth_km is None else fixed_depth_km
        self.times, self.count, self.corners = times, len(picks), corners
        self.data = <Observation *>allocate(self.count * sizeof(Observation))
        for i in range(self.count):
            pick = &self.data[i]
            pick.site, pick.phase, pick.time, pick.sigma, pick.weight = picks[i]
            if not (0 <= pick.site < times.count and P <= pick.phase <= S):
                raise IndexError("no such station or phase")
            self.used += self.data[i].weight > 0
        if not self.used:
            raise ValueError("no pick has any weight")
        if not searching:
            origin.x, origin.y, origin.z, origin.time = start
        with nogil:
            self.locate(NULL if searching else &origin, depth)

    def __dealloc__(self):
        free(self.data)

    cdef void score_cells(self) noexcept nogil:
        cdef sc_cells *cells = &self.cells
        cdef Cell cell
        cdef size_t i
        for i in range(cells.count):
            cell.x, cell.y, cell.z, cell.half = cells.x[i], cells.y[i], cells.z[i], cells.half[i]
            cells.log_odds[i] += self.likelihood(&cell)
            cells.origin[i] = cell.time

    cdef double likelihood(self, Cell *cell) noexcept nogil:
        """The logarithm of the picks' likelihood; also sets the cell's origin time."""
        cdef int i, j, count = min(self.used, SEARCHED_PICKS)
        cdef double origins[SEARCHED_PICKS]
        cdef double ordered[SEARCHED_PICKS]
        cdef double slopes[SEARCHED_PICKS][3]
        cdef double mean[3]
        cdef Path paths[SEARCHED_PICKS]
        cdef float slowness[4]
        cdef double row = self.times.row_of(cell.z)
        cdef double product = 1, variance, travel, per_km, slope2
        cdef const Site *site
        mean, ordered[0] = [0, 0, 0], 0
        for i in range(count):
            site = &self.times.sites[self.data[i].site]
            measure(site, cell.x, cell.y, cell.z, &paths[i])
            self.times.mean_slowness(site, row, paths[i].distance, slowness)
            paths[i].wave[0].time = slowness[self.data[i].phase] * paths[i].length
            origins[i] = ordered[i] = (
                self.data[i].time - paths[i].wave[0].time - site.delay[self.data[i].phase]
            )
            per_km = slowness[self.data[i].phase] / paths[i].length
            slopes[i] = [paths[i].east * per_km, paths[i].north * per_km, (cell.z - site.depth) * per_km]
            for j in range(3):
                mean[j] += slopes[i][j] / count
        cell.time = small_median(ordered, count)
        for i in range(count):
            for j in range(3):
                slopes[i][j] -= mean[j]
            travel = paths[i].wave[0].time
            variance = (self.data[i].sigma / self.data[i].weight) ** 2 + self.times.model_variance(travel)
            slope2 = slopes[i][0] ** 2 + slopes[i][1] ** 2 + slopes[i][2] ** 2
            variance += sc_cell_variance(slope2, cell.half, travel / paths[i].length, paths[i].length)
            product *= sc_student(origins[i] - cell.time, variance) / sqrt(variance) + 1e-3
        return log(product)

    cdef double spacing(self) noexcept nogil:
        """How far from the first station the next few are."""
        cdef const Site *first = &self.times.sites[self.data[0].site]
        cdef const Site *site
        cdef double apart[6]
        cdef int i, count = min(self.used, 6)
        apart[0] = 0
        for i in range(count):
            site = &self.times.sites[self.data[i].site]
            apart[i] = hypot(site.x - first.x, site.y - first.y)
        return max(small_median(apart, count), 20 * self.times.least_error_s)

    cdef int starts(self, const Point *given, Fit *fits) noexcept nogil:
        """Where to start descending: the peaks or the given point, and other depths under the best."""
        cdef int i, count = 1
        cdef Cell cell
        cdef double ceiling = self.times.ceiling_km, deepest = self.times.deepest_km
        if given:
            fits[0].point = given[0]
        else:
            self.explore(self.data[0].site, self.spacing(), -INFINITY)
            count = self.peak_count
            for i in range(count):
                cell = self.peaks[i]
                fits[i].point = Point(cell.x, cell.y, cell.z, cell.time, [0, 0], NULL)
        # Layers give the misfit several valleys in depth.
        cell.x, cell.y, cell.half = fits[0].point.x, fits[0].point.y, 0
        for i in range(3):
            cell.z = ceiling + (self.times.usual_depth_km - ceiling) * 0.4 * 2.5 ** i
            self.likelihood(&cell)
            fits[count + i].point = Point(cell.x, cell.y, min(cell.z, deepest), cell.time, [0, 0], NULL)
        return count + 3

    cdef double robust_scale(self) noexcept nogil:
        """How the residuals' size compares with the assumed errors, whatever the outliers."""
        cdef double *sizes = <double *>malloc(self.used * sizeof(double))
        cdef double scale, spare
        cdef int i, count = 0
        if not sizes:
            return 1
        for i in range(self.used):
            if self.data[i].weight > 0:
                sizes[count] = fabs(self.data[i].residual) / self.data[i].spread
                count += 1
        spare = max(count - 4, 0)
        qsort(sizes, count, sizeof(double), ascending)
        # A robust fit can put four residuals to zero; the median is that of the others.
        scale = 1.4826 * sizes[min((count + 3) // 2, count - 1)]
        free(sizes)
        if count < 8:  # too few to tell one bad pick from large errors all round
            scale = min(scale, 2)
        return sqrt((2 * PRIOR_PICKS + spare * scale * scale) / (2 * PRIOR_PICKS + spare))

    cdef void locate(self, const Point *given, double fixed_depth) noexcept nogil:
        cdef Fit fits[STARTS]
        cdef int i, best = 0, count = self.starts(given, fits)
        cdef double scale
        self.depth_fixed = not isnan(fixed_depth)
        set_spreads(self.times, &fits[0].point, self.data, self.count, 1, False)
        for i in range(count):
            if self.depth_fixed:
                fits[i].point.z = fixed_depth
            descend(self.times, &fits[i], self.data, self.used, FROM_TABLE, self.depth_fixed, 1e-2)
            if fits[i].cost < fits[best].cost:
                best = i
        self.fit = fits[best]
        if self.drop_wrong_clock():
            fits[0], best, count = self.fit, 0, 1
        set_spreads(self.times, &self.fit.point, self.data, self.count, 1, False)
        evaluate(self.times, &self.fit, self.data, self.used, FROM_TABLE, True)
        scale = self.robust_scale()
        set_spreads(self.times, &self.fit.point, self.data, self.count, scale, False)
        descend(self.times, &self.fit, self.data, self.used, TRACED, self.depth_fixed, 1e-3)
        evaluate(self.times, &self.fit, self.data, self.used, TRACED, True)
        if self.drop_outliers():
            descend(self.times, &self.fit, self.data, self.used, TRACED, self.depth_fixed, 1e-3)
        self.estimate_errors(scale)
        for i in range(count):
            if fits[i].cost < fits[best].cost + RIVAL_COST * min(scale * scale, 1):
                self.cover(&fits[i].point, &fits[best].point)

    cdef bint drop_wrong_clock(self) noexcept nogil:
        """Among few stations, one with a wrong clock drags the fit along. Try without each in turn."""
        cdef Observation others[FEW_PICKS]
        cdef Fit trial, best = self.fit
        cdef int i, j, count, wrong_site = -1
        if self.used > FEW_PICKS or self.fit.cost < WRONG_CLOCK_COST:
            return False
        best.cost -= WRONG_CLOCK_COST
        for i in range(self.used):
            count = 0
            for j in range(self.used):
                if self.data[j].site != self.data[i].site:
                    others[count] = self.data[j]
                    count += 1
            if count >= 5:
                trial.point = self.fit.point
                descend(self.times, &trial, others, count, FROM_TABLE, self.depth_fixed, 1e-2)
                if trial.cost < min(best.cost, 0.4 * self.fit.cost):
                    best, wrong_site = trial, self.data[i].site
        if wrong_site < 0:
            return False
        self.fit = best
        evaluate(self.times, &self.fit, self.data, self.used, FROM_TABLE, True)
        for i in range(self.used):
            if self.data[i].site == wrong_site and is_outlier(&self.data[i]):
                self.data[i].weight = 0
        return True

    cdef bint drop_outliers(self) noexcept nogil:
        cdef int i, dropped = 0
        for i in range(self.used):
            if is_outlier(&self.data[i]) and self.used - dropped > 4:
                self.data[i].weight = 0
                dropped += 1
        return dropped > 0

    cdef void estimate_errors(self, double scale) noexcept nogil:
        cdef double squares = 0, spare, assumed
        cdef int i, kept = 0
        for i in range(self.used):
            kept += self.data[i].weight > 0
        spare = max(kept - 4, 0)
        assumed = PRIOR_PICKS * (8 + spare / 2) / (8 + spare)  # the assumption gives way as residuals add up
        self.freedom = assumed + spare
        if not self.depth_fixed:
            self.sum_over_depth(assumed, assumed / (scale * scale))
        evaluate(self.times, &self.fit, self.data, self.count, TRACED, False)
        for i in range(self.used):
            if self.data[i].weight > 0:
                squares += (self.data[i].residual / self.data[i].spread) ** 2
        self.misfit = scale * sqrt(squares / max(spare, 1))
        self.fit.normal[2][2] += (MODEL_REACHES * self.depth_reach_km + 1e-6) ** -2
        cholesky(self.fit.normal)
        model_covariance(self.times, &self.fit, self.data, self.used, self.model_variance)
        if not self.depth_reach_km:
            invert(&self.fit, (squares + assumed / (scale * scale)) / self.freedom, self.variance)

    cdef void sum_over_depth(self, double assumed, double squares) noexcept nogil:
        """Find the errors from the whole posterior, and move the origin to where that says."""
        cdef Profile profile
        cdef double usual = self.times.usual_depth_km, ceiling = self.times.ceiling_km, depth
        cdef Point *point = &self.fit.point
        cdef int k
        evaluate(self.times, &self.fit, self.data, self.used, TRACED, True)
        profile_depth(self.times, &self.fit, self.data, self.used, assumed, squares, &profile)
        depth = median_depth(&profile)
        if fabs(point.z - depth) > depth_reach(&profile, depth):  # the descent has ended in the wrong valley
            point[0] = profile.slices[profile.best].point
            descend(self.times, &self.fit, self.data, self.used, TRACED, False, 1e-3)
            profile_depth(self.times, &self.fit, self.data, self.used, assumed, squares, &profile)
            depth = median_depth(&profile)
            if fabs(point.z - depth) > depth_reach(&profile, depth):
                self.move_to(&profile, depth)
        self.depth_reach_km, self.has_rival = depth_reach(&profile, point.z), has_two_depths(&profile)
        self.is_unresolved = self.depth_reach_km > UNRESOLVED * (max(usual, point.z) - ceiling)
        self.depth_fixed = self.is_unresolved or point.z >= self.times.deepest_km
        if self.is_unresolved:
            self.move_to(&profile, usual)
        for k in range(self.corners.shape[0]):
            if not self.depth_fixed and fabs(point.z - self.corners[k]) < CORNER_SHARE * self.depth_reach_km:
                self.move_to(&profile, depth)
        self.depth_reach_km = depth_reach(&profile, point.z)
        spread_about(&profile, point, self.depth_reach_km, self.variance)

    cdef void move_to(self, const Profile *profile, double depth) noexcept nogil:
        cdef int k, nearest = 0
        for k in range(profile.count):
            if fabs(profile.slices[k].point.z - depth) < fabs(profile.slices[nearest].point.z - depth):
                nearest = k
        self.fit.point = profile.slices[nearest].point
        self.fit.point.z = depth
        descend(self.times, &self.fit, self.data, self.used, TRACED, True, 1e-3)

    cdef void cover(self, const Point *rival, const Point *best) noexcept nogil:
        """Widen the covariance to take in another epicentre that fits about as well."""
        cdef double gap[4]
        cdef double needed = 0
        cdef int i, j
        gap = [rival.x - best.x, rival.y - best.y, rival.z - best.z, rival.time - best.time]
        for i in range(2):
            needed = max(needed, gap[i] * gap[i] / (2 * RIVAL_COST * self.variance[i][i] + 1e-30))
        if needed > 1:
            self.has_rival |= needed > 4
            for i in range(4):
                for j in range(4):
                    self.variance[i][j] += gap[i] * gap[j] / (2 * RIVAL_COST)

    @property
    def origin(self):
        """East, north, depth and time."""
        return self.fit.point.x, self.fit.point.y, self.fit.point.z, self.fit.point.time

    @property
    def covariance(self):
        """Of `origin`, from the picks' scatter, as four lists."""
        return self.variance

    @property
    def model_covariance(self):
        """And from the errors of the model that its rays share."""
        return self.model_variance

    @property
    def residuals(self):
        """For each pick: residual, distance, direction from north, share of full weight, whether Pn or Sn."""
        cdef Observation *d
        cdef int i
        rows = []
        for i in range(self.count):
            d = &self.data[i]
            share = min(d.weight, 1) / (1 + 0.25 * (d.residual / d.spread) ** 2)
            rows.append((d.residual, d.distance, atan2(d.east, d.north) * 180 / M_PI, share, d.under_moho))
        return rows
