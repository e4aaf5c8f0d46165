# Everything that follows from a sample rate and the settings. `sensor.Design` fills it in from Python.
# The readings' durations are in seconds at a time scale of 1, and `samples_in` turns them into samples.
# The picker's are in rows of a view: the samples at about 100 to a second of that view's own time scale.

from libc.stdint cimport int64_t

from .c_core cimport sc_bank_design, sc_window_design

cdef extern from *:  # a number given as the C name is a constant in every module
    const double OPENING_S "1.4"  # the stretch after an onset that the first readings are made in
    const double CONTEXT_S "6.0"  # and the stretch before it
    const double SETTLING_S "2.0"  # for the readings' high-pass to forget how it was started

cdef enum:
    SECOND_ROWS = 100
    OPENING_ROWS = 140  # the stretch after an onset that it is scored by
    CONTEXT_ROWS = 450  # and the stretch before it
    LEAST_CONTEXT_ROWS = 30
    SEARCH_BACK_ROWS = 70  # where a rise is sought, around its trigger
    SEARCH_AHEAD_ROWS = 20
    EARLIEST_ROWS = 90  # how long before its trigger an onset may be
    MOST_VIEWS = 6

ctypedef struct view_t:
    int halvings  # of the sample rate; -1 doubles it
    double row_ns
    sc_window_design filters
    float band_share[5]  # of independent values among the rows; 0 for a band that is off

ctypedef struct classic_design:
    double long_samples, short_samples
    double amplitude_factor, difference_factor, onset_factor
    int64_t start_samples, confirm_samples, onset_samples, walk_samples

ctypedef struct end_rule:
    double factor
    double short_samples
    int64_t quiet_samples, window_samples, least_count

ctypedef struct design_t:
    double rate_hz, period_ns, time_scale
    bint is_classic
    sc_bank_design bank
    view_t views[MOST_VIEWS]  # the finest first
    int view_count
    int view_of_band[5]  # for the triggers that each band is strongest in
    const design_t *slow  # for the readings of a signal that is slow for a fast channel; or NULL
    double high_pass[2][3]  # gain, a1 and a2 of the two sections that readings are made through
    double smoothing  # the gain of two averages that follow it, in a design for slow signals; or 0
    double band_unit[5]  # what turns the bank's long average into an amplitude
    double least_period_s, most_period_s
    classic_design classic
    end_rule end
    int64_t wait_ns  # from a trigger until all that the picker reads for it has been recorded


cdef inline int64_t nearest(double value) noexcept nogil:
    """Rounds like llround, without a call into the C library."""
    return <int64_t>(value + 0.5 if value >= 0 else value - 0.5)


cdef inline int64_t samples_in(const design_t *design, double seconds) noexcept nogil:
    return nearest(seconds * design.time_scale * design.rate_hz)


cdef inline int64_t nanoseconds_in(const view_t *view, int64_t rows) noexcept nogil:
    return nearest(rows * view.row_ns)


cdef inline int64_t samples_of(const view_t *view, int64_t rows) noexcept nogil:
    return rows // 2 if view.halvings < 0 else rows << view.halvings


cdef inline const view_t *coarsest_view(const design_t *design) noexcept nogil:
    return &design.views[design.view_count - 1]


cdef inline bint has_ended(const end_rule *rule, bint is_loud, int64_t *waited, int64_t *loud) noexcept nogil:
    """Count one sample; true at the end of a window that had too few loud ones."""
    cdef bint ended = False
    waited[0] += 1
    loud[0] += is_loud
    if waited[0] == rule.window_samples:
        ended = loud[0] < rule.least_count
        waited[0] = loud[0] = 0
    return ended
