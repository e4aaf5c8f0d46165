from .least_squares cimport Fit, Observation
from .travel_times cimport Point, TravelTimes


cdef enum:
    MOST_SLICES = 81

cdef struct Slice:  # the best origin at one depth
    Point point
    double density, mass    # of the posterior, per km and in all
    double variance[4][4]   # of the origin at that depth

cdef struct Profile:
    Slice slices[MOST_SLICES]  # from the shallowest
    int count, best


# The posterior at every depth, starting from a fit. `assumed` is how many picks the assumed errors count as,
# and `squares` what those add to the squared residuals.
cdef void profile_depth(
    TravelTimes times, const Fit *fit, Observation *data, int count, double assumed, double squares,
    Profile *out,
) noexcept nogil
# The depth with half of the posterior above it.
cdef double median_depth(const Profile *profile) noexcept nogil
# The half width about a depth that holds 90% of the posterior.
cdef double depth_reach(const Profile *profile, double depth) noexcept nogil
# The covariance about a point, of what lies within that half width.
cdef void spread_about(const Profile *, const Point *point, double reach, double out[4][4]) noexcept nogil
# Whether a deep trough parts the likeliest depths from others that are likely too.
cdef bint has_two_depths(const Profile *profile) noexcept nogil
# What errors of the model that many rays share do to a fit, whose `normal` is a factor, as a covariance.
cdef void model_covariance(
    TravelTimes times, Fit *fit, const Observation *data, int count, double out[4][4]
) noexcept nogil
# The covariance of the origin, from such a factor.
cdef void invert(Fit *fit, double scale, double out[4][4]) noexcept nogil
