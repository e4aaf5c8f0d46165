# Robust least squares for a hypocentre: damped Gauss-Newton steps on a Student-t misfit.

# Depth below the ceiling is taken as log-normal: this wide, so that 150 km costs less than one bad pick.
cdef double DEPTH_LOG_SPREAD = 1.2
# Misfit added for taking a pick as the crustal wave behind an unseen Pn or Sn. Sn is often unseen.
cdef double[2] CRUSTAL_COST = [1.5, 0.3]


cdef struct Datum:
    int site, phase
    double time, sigma
    double weight  # the user's; zero leaves it out
    # Results:
    int wave
    bint under_moho
    double spread, residual, distance, east, north


cdef struct Fit:
    Point point
    double cost
    double normal[UNKNOWNS][UNKNOWNS]
    double descent[UNKNOWNS]


cdef bint cholesky(double a[UNKNOWNS][UNKNOWNS]) noexcept nogil:
    """Replace the lower triangle by its factor."""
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


cdef inline double forward(double factor[UNKNOWNS][UNKNOWNS], double *b) noexcept nogil:
    """Solve with the factor in place; the squared length of the result is b's variance under the fit."""
    cdef int i, k
    cdef double total = 0
    for i in range(UNKNOWNS):
        for k in range(i):
            b[i] -= factor[i][k] * b[k]
        b[i] *= 1 / factor[i][i]  # the division need not wait for the sum
        total += b[i] * b[i]
    return total


cdef inline void solve(double factor[UNKNOWNS][UNKNOWNS], double *b) noexcept nogil:
    cdef int i, k
    forward(factor, b)
    for i in range(UNKNOWNS - 1, -1, -1):
        for k in range(i + 1, UNKNOWNS):
            b[i] -= factor[k][i] * b[k]
        b[i] *= 1 / factor[i][i]


cdef void set_spreads(
    Medium medium, const Point *point, Datum *data, int count, double scale, bint own=False
) noexcept nogil:
    """Fix each datum's standard error. It stays as it is during a fit, or distance would pay."""
    cdef Path path
    cdef double travel
    cdef int i
    for i in range(count):
        medium.follow(data[i].site, point, -1, &path)
        travel = path.wave[data[i].phase].time
        data[i].spread = (
            scale
            * sqrt(data[i].sigma ** 2 + (medium.own_variance(travel) if own else medium.model_variance(travel)))
        )
        data[i].spread /= max(data[i].weight, 1e-3)


cdef void evaluate(Medium medium, Fit *fit, Datum *data, int count, bint exact, bint robust) noexcept nogil:
    """The misfit at the fit's point, its normal equations, and each datum's residual."""
    cdef const Point *point = &fit.point
    cdef Path path
    cdef Datum *datum
    cdef double row[UNKNOWNS]
    cdef double other, u2, weight, product = 1, offset, below
    cdef int i, j, k
    memset(fit.normal, 0, sizeof(fit.normal))
    memset(fit.descent, 0, sizeof(fit.descent))
    fit.cost = 0
    for i in range(count):
        datum = &data[i]
        medium.follow(datum.site, point, datum.phase if exact else -1, &path)
        datum.wave = datum.phase
        datum.residual = datum.time - medium.arrival(datum.site, point, &path, datum.phase)
        u2 = (datum.residual / datum.spread) ** 2
        if path.wave[datum.phase + 2].time > path.wave[datum.phase].time + datum.spread:
            other = datum.time - medium.arrival(datum.site, point, &path, datum.phase + 2)
            if (other / datum.spread) ** 2 + 2 * CRUSTAL_COST[datum.phase] < u2:
                datum.wave, datum.residual = datum.phase + 2, other
                u2 = (other / datum.spread) ** 2 + 2 * CRUSTAL_COST[datum.phase]
        datum.under_moho = path.wave[datum.wave].under_moho
        datum.distance, datum.east, datum.north = path.distance, -path.east, -path.north
        if datum.weight <= 0:
            continue
        product *= 1 + 0.25 * u2  # Student's t with four degrees of freedom
        if product > 1e100:
            fit.cost += 2.5 * log(product)
            product = 1
        weight = (1.25 / (1 + 0.25 * u2) if robust else 1) / (datum.spread * datum.spread)
        medium.gradient(&path, datum.wave, row)
        for j in range(UNKNOWNS):
            fit.descent[j] += weight * row[j] * datum.residual
            for k in range(j + 1):
                fit.normal[j][k] += weight * row[j] * row[k]
    fit.cost += 2.5 * log(product)

    offset = 0.2 * (medium.usual_depth - medium.ceiling)  # keeps the surface itself possible
    below = point.z - medium.ceiling + offset
    other = log(below / (6 * offset)) / DEPTH_LOG_SPREAD
    fit.cost += 0.5 * other * other
    fit.descent[2] -= other / (DEPTH_LOG_SPREAD * below)
    fit.normal[2][2] += 1 / (DEPTH_LOG_SPREAD * below) ** 2
    for j in range(2):
        fit.cost += 0.5 * point.stretch[j] ** 2
        fit.descent[4 + j] -= point.stretch[j]
        fit.normal[4 + j][4 + j] += 1
        fit.normal[j][j] += 1 / medium.reach ** 2  # no direction is less known than the search is wide
    fit.normal[3][3] += 1e-9


cdef void descend(
    Medium medium, Fit *fit, Datum *data, int count, bint exact, bint hold_depth, double tolerance
) noexcept nogil:
    """Move the fit downhill until a step would gain less than `tolerance`. Residuals may be stale after."""
    cdef Fit trial
    cdef double factor[UNKNOWNS][UNKNOWNS]
    cdef double step[UNKNOWNS]
    cdef double damping = 1e-4, gain, share, farthest = min(3 * medium.reach, 0.6 * EARTH_KM)
    cdef int j, attempt
    evaluate(medium, fit, data, count, exact, True)
    for attempt in range(60):
        memcpy(factor, fit.normal, sizeof(factor))
        memcpy(step, fit.descent, sizeof(step))
        for j in range(UNKNOWNS):
            factor[j][j] *= 1 + damping
        if hold_depth or (fit.point.z <= medium.ceiling and step[2] < 0):
            factor[2][2] = 1e30
        if not cholesky(factor):
            return
        solve(factor, step)
        gain = 0
        for j in range(UNKNOWNS):
            gain += 0.5 * step[j] * fit.descent[j]
        if gain < tolerance:
            return
        share = min(1, 0.5 * medium.reach / (hypot(step[0], step[1]) + 1e-12))
        trial.point = fit.point
        trial.point.x += share * step[0]
        trial.point.y += share * step[1]
        trial.point.z = min(max(fit.point.z + share * step[2], medium.ceiling), medium.deepest)
        trial.point.time += share * step[3]
        for j in range(2):
            trial.point.stretch[j] += share * step[4 + j]
        evaluate(medium, &trial, data, count, exact, True)
        if trial.cost < fit.cost and hypot(trial.point.x, trial.point.y) < farthest:
            fit[0] = trial
            damping = max(damping / 10, 1e-7)
        else:
            damping = max(damping * 8, 1e-3)
