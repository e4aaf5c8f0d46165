# cython: cpow=True
"""How far off an origin may be: over all depths that the picks allow, and for what the model gets wrong.

Layers make the misfit rough in depth, with corners and several valleys, but at one depth it is close to a
parabola. So the posterior is summed over depth numerically, and over the rest by Laplace's method. The size of
the picks' errors is summed over too, which leaves a power of the misfit. docs/location.md has the formulas.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memset

from .core cimport SC_CANCELLING_S
from .least_squares cimport FROM_TABLE, TRACED, Rays, cholesky, depth_miss, depth_offset, descend
from .least_squares cimport evaluate, solve
from .travel_times cimport UNKNOWNS, S, Path

cdef enum:
    SHARED_ERRORS = 5
    SIDE_SLICES = (MOST_SLICES - 1) // 2

cdef double STEP_GROWTH = 1.35, LONGEST_STEP = 0.3  # the latter as a share of the depth
# In the logarithm of the density: so far down only another valley matters, and none lies behind such a ridge.
cdef double FAINT = 6, NEGLIGIBLE = 16
# For normal errors, the Student misfit is this much smaller than their squares, and flatter by as much again.
cdef double ROBUST_LOSS = 1.2
cdef double TABLE_SHARE = 0.3  # of the misfit
cdef double TRUNCATED = 0.623  # the variance of a normal distribution's middle 90%
cdef double TROUGH = 0.2, LEAST_RIVAL = 0.1  # of the lower peak's density; of the posterior
# Of `model_error`: how much worse Vp/Vs is known, and the top kilometres, in which S is slowest.
cdef double VP_VS_SHARE = 0.7, SURFACE_TIMES = 40


cdef void invert(Fit *fit, double scale, double out[4][4]) noexcept nogil:
    cdef double column[UNKNOWNS]
    cdef int i, j
    for i in range(4):
        memset(column, 0, sizeof(column))
        column[i] = 1
        solve(fit.normal, column)
        for j in range(4):
            out[i][j] = column[j] * scale


cdef double weigh(
    TravelTimes times, Fit *fit, Observation *data, int count, Rays rays, double freedom, double squares,
    double most, Slice *out,
) noexcept nogil:
    """Fit at the point's depth, and return the logarithm of the density there; `most` is the highest yet."""
    cdef double log_density, priors, root = 1
    cdef int i
    descend(times, fit, data, count, rays, True, 0.1)
    priors = 0.5 * (depth_miss(times, fit.point.z) ** 2 + fit.point.stretch[0] ** 2 + fit.point.stretch[1] ** 2)
    squares += 1.6 * max(fit.cost - priors, 0)  # the Student misfit is 5/8 of small residuals' squares
    fit.normal[2][2] = 1e24
    if not cholesky(fit.normal):
        return -INFINITY
    log_density = -0.5 * ROBUST_LOSS * freedom * log(squares) - priors
    log_density -= log(fit.point.z - times.ceiling_km + depth_offset(times))  # the prior is of its logarithm
    for i in range(UNKNOWNS):
        root *= fit.normal[i][i] if i != 2 else 1
    log_density -= log(root)
    out.point = fit.point
    memset(out.variance, 0, sizeof(out.variance))
    if log_density > most - FAINT:
        invert(fit, ROBUST_LOSS * squares / max(freedom - 1, 1), out.variance)
    return log_density


cdef void profile_depth(
    TravelTimes times, const Fit *start, Observation *data, int count, double assumed, double squares,
    Profile *out,
) noexcept nogil:
    cdef Slice *middle = out.slices + SIDE_SLICES
    cdef Fit fit = start[0]
    cdef double variance[4][4]
    cdef double step, first_step, bound, total = 0, freedom = assumed
    cdef int i, k, side
    cdef int[2] taken = [0, 0]
    for i in range(count):
        freedom += data[i].weight > 0
    freedom = max(freedom - 3, assumed)
    first_step = 0.05 * depth_offset(times)
    if cholesky(fit.normal):
        invert(&fit, 1, variance)
        first_step = max(0.4 * sqrt(variance[2][2]), 0.1 * first_step)
    fit = start[0]
    evaluate(times, &fit, data, count, FROM_TABLE, True)
    # Tracing takes thirty times as long, and is needed only where the picks are more exact than the table.
    cdef bint is_exact = fabs(fit.cost - start.cost) > TABLE_SHARE * (start.cost + squares)
    cdef Rays rays = TRACED if is_exact else FROM_TABLE
    cdef double most = weigh(times, &fit, data, count, rays, freedom, squares, -INFINITY, middle)
    middle.density, middle.point = most, fit.point
    for i in range(2):
        side, step, fit.point = 2 * i - 1, first_step, middle.point
        bound = times.deepest_km if i else times.ceiling_km
        while taken[i] < SIDE_SLICES and side * (bound - fit.point.z) > 0:
            step = min(step, LONGEST_STEP * (fit.point.z - times.ceiling_km + depth_offset(times)))
            fit.point.z = bound if side * (bound - fit.point.z) < step else fit.point.z + side * step
            k = side * (taken[i] + 1)
            middle[k].density = weigh(times, &fit, data, count, rays, freedom, squares, most, middle + k)
            if not middle[k].density > most - NEGLIGIBLE:
                break
            most, taken[i] = max(most, middle[k].density), taken[i] + 1
            step *= STEP_GROWTH if middle[k].density > most - FAINT else STEP_GROWTH * STEP_GROWTH
    out.count, out.best = taken[0] + taken[1] + 1, 0
    for k in range(out.count):
        out.slices[k] = middle[k - taken[0]]
        out.slices[k].density = exp(out.slices[k].density - most) if most > -INFINITY else 1
    for k in range(out.count):
        out.slices[k].mass = out.slices[k].density * (edge(out, k + 1) - edge(out, k) + 1e-12)
        total += out.slices[k].mass
        if out.slices[k].density > out.slices[out.best].density:
            out.best = k
    for k in range(out.count):
        out.slices[k].mass /= total


cdef inline double edge(const Profile *profile, int k) noexcept nogil:
    """The depth at which slice k begins, and the one before it ends."""
    return 0.5 * (profile.slices[max(k - 1, 0)].point.z + profile.slices[min(k, profile.count - 1)].point.z)


cdef inline double share_between(const Profile *profile, int k, double top, double bottom) noexcept nogil:
    cdef double first = edge(profile, k), last = edge(profile, k + 1)
    if last <= first:
        return top <= first <= bottom
    return max(min(last, bottom) - max(first, top), 0) / (last - first)


cdef double mass_between(const Profile *profile, double top, double bottom) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(profile.count):
        total += profile.slices[k].mass * share_between(profile, k, top, bottom)
    return total


cdef double median_depth(const Profile *profile) noexcept nogil:
    cdef double above = 0
    cdef int k = 0
    while k < profile.count - 1 and above + profile.slices[k].mass < 0.5:
        above += profile.slices[k].mass
        k += 1
    cdef double share = (0.5 - above) / profile.slices[k].mass
    return edge(profile, k) + share * (edge(profile, k + 1) - edge(profile, k))


cdef double depth_reach(const Profile *profile, double depth) noexcept nogil:
    cdef double low = 0, high = max(depth - edge(profile, 0), edge(profile, profile.count) - depth), half
    while high - low > 0.01 * high + 1e-6:
        half = 0.5 * (low + high)
        if mass_between(profile, depth - half, depth + half) < 0.9:
            low = half
        else:
            high = half
    return high


cdef void spread_about(
    const Profile *profile, const Point *point, double reach, double out[4][4]
) noexcept nogil:
    cdef const Point *at
    cdef double[4] gap
    cdef double share, total = mass_between(profile, point.z - reach, point.z + reach)
    cdef int i, j, k
    memset(out, 0, 16 * sizeof(double))
    for k in range(profile.count):
        at = &profile.slices[k].point
        share = profile.slices[k].mass * share_between(profile, k, point.z - reach, point.z + reach) / total
        gap = [at.x - point.x, at.y - point.y, at.z - point.z, at.time - point.time]
        for i in range(4 if share else 0):
            for j in range(4):
                out[i][j] += share * (profile.slices[k].variance[i][j] + gap[i] * gap[j] / TRUNCATED)


cdef bint has_two_depths(const Profile *profile) noexcept nogil:
    cdef int i, k, side
    cdef double lowest, beyond
    for i in range(2):
        side, lowest, beyond = 2 * i - 1, INFINITY, 0
        k = profile.best
        while 0 <= k < profile.count:
            lowest = min(lowest, profile.slices[k].density)
            beyond += profile.slices[k].mass if lowest < TROUGH * profile.slices[k].density else 0
            k += side
        if beyond > LEAST_RIVAL:
            return True
    return False


cdef void model_covariance(
    TravelTimes times, Fit *fit, const Observation *data, int count, double out[4][4]
) noexcept nogil:
    """Each error is a pattern of delays. The fit takes it for a shift of the origin, so no residual shows."""
    cdef double shifts[SHARED_ERRORS][UNKNOWNS]
    cdef double[SHARED_ERRORS] delays
    cdef double row[UNKNOWNS]
    cdef double travel, weight, is_s
    cdef Path path
    cdef int i, j, k
    memset(shifts, 0, sizeof(shifts))
    for i in range(count):
        if data[i].weight > 0:
            times.look_up(data[i].site, &fit.point, &path)
            times.gradient(&path, data[i].wave, row)
            travel, is_s = path.wave[data[i].wave].time, data[i].phase == S
            travel /= sqrt(1 + travel / SC_CANCELLING_S)
            delays = [  # faster throughout, for S alone, to the east, to the north, and near the surface
                travel, VP_VS_SHARE * is_s * travel, travel * path.east / path.length,
                travel * path.north / path.length, SURFACE_TIMES * is_s * times.least_error_s,
            ]
            weight = times.model_error / (data[i].spread * data[i].spread)
            for k in range(SHARED_ERRORS):
                for j in range(UNKNOWNS):
                    shifts[k][j] += weight * delays[k] * row[j]
    memset(out, 0, 16 * sizeof(double))
    for k in range(SHARED_ERRORS):
        solve(fit.normal, shifts[k])
        for i in range(4):
            for j in range(4):
                out[i][j] += shifts[k][i] * shifts[k][j]
