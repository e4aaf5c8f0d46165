# cython: cpow=True
"""Robust least squares for a hypocentre: damped Gauss-Newton steps on a Student-t misfit."""

from libc.math cimport hypot, log, sqrt
from libc.string cimport memcpy, memset

from .core cimport SC_EARTH_KM
from .travel_times cimport CRUSTAL_P, Path

# Misfit added for taking a pick as the crustal wave behind an unseen Pn or Sn. Sn is often unseen.
cdef double[2] CRUSTAL_COST = [1.5, 0.3]


cdef bint cholesky(double a[UNKNOWNS][UNKNOWNS]) noexcept nogil:
    cdef int i, j, k
    cdef double total
    cdef double inverse[UNKNOWNS]
    for i in range(UNKNOWNS):
        for j in range(i + 1):
            total = a[i][j]
            for k in range(j):
                total -= a[i][k] * a[j][k]
            if j < i:
                a[i][j] = total * inverse[j]
            elif total > 0:
                a[i][i] = sqrt(total)
                inverse[i] = 1 / a[i][i]
            else:
                return False
    return True


cdef void solve(double factor[UNKNOWNS][UNKNOWNS], double *b) noexcept nogil:
    cdef int i, k
    forward(factor, b)
    for i in range(UNKNOWNS - 1, -1, -1):
        for k in range(i + 1, UNKNOWNS):
            b[i] -= factor[k][i] * b[k]
        b[i] *= 1 / factor[i][i]


cdef void set_spreads(
    TravelTimes times, const Point *point, Observation *data, int count, double scale, bint own
) noexcept nogil:
    """The errors stay as they are during a fit, or distance would pay."""
    cdef Path path
    cdef double travel, variance
    cdef int i
    for i in range(count):
        times.look_up(data[i].site, point, &path)
        travel = path.wave[data[i].phase].time
        variance = data[i].sigma ** 2 + (times.own_variance(travel) if own else times.model_variance(travel))
        data[i].spread = scale * sqrt(variance) / max(data[i].weight, 1e-3)


cdef void evaluate(
    TravelTimes times, Fit *fit, Observation *data, int count, Rays rays, bint robust
) noexcept nogil:
    cdef const Point *point = &fit.point
    cdef Path path
    cdef Observation *pick
    cdef double row[UNKNOWNS]
    cdef double other, u2, weight, product = 1, below
    cdef int i, j, k
    memset(fit.normal, 0, sizeof(fit.normal))
    memset(fit.descent, 0, sizeof(fit.descent))
    fit.cost = 0
    for i in range(count):
        pick = &data[i]
        if rays == TRACED:
            times.trace(pick.site, point, pick.phase, &path)
        else:
            times.look_up(pick.site, point, &path)
        pick.wave = pick.phase
        pick.residual = pick.time - times.arrival(pick.site, point, &path, pick.phase)
        u2 = (pick.residual / pick.spread) ** 2
        if path.wave[CRUSTAL_P + pick.phase].time > path.wave[pick.phase].time + pick.spread:
            other = pick.time - times.arrival(pick.site, point, &path, CRUSTAL_P + pick.phase)
            if (other / pick.spread) ** 2 + 2 * CRUSTAL_COST[pick.phase] < u2:
                pick.wave, pick.residual = CRUSTAL_P + pick.phase, other
                u2 = (other / pick.spread) ** 2 + 2 * CRUSTAL_COST[pick.phase]
        pick.under_moho = path.wave[pick.wave].under_moho
        pick.distance, pick.east, pick.north = path.distance, -path.east, -path.north
        if pick.weight <= 0:
            continue
        product *= 1 + 0.25 * u2  # Student's t with four degrees of freedom
        if product > 1e100:
            fit.cost += 2.5 * log(product)
            product = 1
        weight = (1.25 / (1 + 0.25 * u2) if robust else 1) / (pick.spread * pick.spread)
        times.gradient(&path, pick.wave, row)
        for j in range(UNKNOWNS):
            fit.descent[j] += weight * row[j] * pick.residual
            for k in range(j + 1):
                fit.normal[j][k] += weight * row[j] * row[k]
    fit.cost += 2.5 * log(product)

    below, other = point.z - times.ceiling_km + depth_offset(times), depth_miss(times, point.z)
    fit.cost += 0.5 * other * other
    fit.descent[2] -= other / (DEPTH_LOG_SPREAD * below)
    fit.normal[2][2] += 1 / (DEPTH_LOG_SPREAD * below) ** 2
    for j in range(2):
        fit.cost += 0.5 * point.stretch[j] ** 2
        fit.descent[4 + j] -= point.stretch[j]
        fit.normal[4 + j][4 + j] += 1
        fit.normal[j][j] += 1 / times.reach_km ** 2  # no direction is less known than the search is wide
    fit.normal[3][3] += 1e-9


cdef void descend(
    TravelTimes times, Fit *fit, Observation *data, int count, Rays rays, bint hold_depth, double tolerance
) noexcept nogil:
    cdef Fit trial
    cdef double factor[UNKNOWNS][UNKNOWNS]
    cdef double step[UNKNOWNS]
    cdef double damping = 1e-4, gain, share, farthest = min(3 * times.reach_km, 0.6 * SC_EARTH_KM)
    cdef int j, attempt
    evaluate(times, fit, data, count, rays, True)
    for attempt in range(60):
        memcpy(factor, fit.normal, sizeof(factor))
        memcpy(step, fit.descent, sizeof(step))
        for j in range(UNKNOWNS):
            factor[j][j] *= 1 + damping
        if hold_depth or (fit.point.z <= times.ceiling_km and step[2] < 0):
            factor[2][2] = 1e30
        if not cholesky(factor):
            return
        solve(factor, step)
        gain = 0
        for j in range(UNKNOWNS):
            gain += 0.5 * step[j] * fit.descent[j]
        if gain < tolerance:
            return
        share = min(1, 0.5 * times.reach_km / (hypot(step[0], step[1]) + 1e-12))
        trial.point = fit.point
        trial.point.x += share * step[0]
        trial.point.y += share * step[1]
        trial.point.z = min(max(fit.point.z + share * step[2], times.ceiling_km), times.deepest_km)
        trial.point.time += share * step[3]
        for j in range(2):
            trial.point.stretch[j] += share * step[4 + j]
        evaluate(times, &trial, data, count, rays, True)
        if trial.cost < fit.cost and hypot(trial.point.x, trial.point.y) < farthest:
            fit[0] = trial
            damping = max(damping / 10, 1e-7)
        else:
            damping = max(damping * 8, 1e-3)
