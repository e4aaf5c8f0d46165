from libc.math cimport log

from .travel_times cimport UNKNOWNS, Point, TravelTimes


cdef extern from *:
    # Depth below the ceiling is taken as log-normal: this wide, so that 150 km costs less than one bad pick.
    const double DEPTH_LOG_SPREAD "1.2"

cdef enum Rays:
    FROM_TABLE, TRACED

cdef struct Observation:  # one pick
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


# Fix each pick's standard error, with all the model's error or only the part that is a station's `own`.
cdef void set_spreads(
    TravelTimes times, const Point *point, Observation *data, int count, double scale, bint own
) noexcept nogil
# The misfit at the fit's point, its normal equations, and each pick's residual.
cdef void evaluate(
    TravelTimes times, Fit *fit, Observation *data, int count, Rays rays, bint robust
) noexcept nogil
# Move the fit downhill until a step would gain less than `tolerance`. Residuals may be stale after.
cdef void descend(
    TravelTimes times, Fit *fit, Observation *data, int count, Rays rays, bint hold_depth, double tolerance
) noexcept nogil
# Replace the lower triangle by its factor, if the matrix is positive definite.
cdef bint cholesky(double a[UNKNOWNS][UNKNOWNS]) noexcept nogil
# Solve with such a factor, in place.
cdef void solve(double factor[UNKNOWNS][UNKNOWNS], double *b) noexcept nogil


cdef inline double depth_offset(TravelTimes times) noexcept nogil:
    """Added to a depth below the ceiling before its logarithm is taken, to keep the surface possible."""
    return 0.2 * (times.usual_depth_km - times.ceiling_km)


cdef inline double depth_miss(TravelTimes times, double z) noexcept nogil:
    """How far a depth is from the usual one, in standard deviations of the prior."""
    return log((z - times.ceiling_km + depth_offset(times)) / (6 * depth_offset(times))) / DEPTH_LOG_SPREAD


cdef inline double forward(double factor[UNKNOWNS][UNKNOWNS], double *b) noexcept nogil:
    """The first half of `solve`. Returns the variance, under the fit, of a time whose gradient was `b`."""
    cdef int i, k
    cdef double total = 0
    for i in range(UNKNOWNS):
        for k in range(i):
            b[i] -= factor[i][k] * b[k]
        b[i] *= 1 / factor[i][i]  # the division need not wait for the sum
        total += b[i] * b[i]
    return total
