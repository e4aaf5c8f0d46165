# Everything that follows from a sample rate and the settings. `sensor.Design` fills it in from Python.
# The picker's durations are in seconds at a time scale of 1, and `samples_in` turns them into samples.

from libc.stdint cimport int64_t

from .c_core cimport sc_bank_design, sc_window_design

cdef extern from *:  # a number given as the C name is a constant in every module
    const double OPENING_S "1.4"  # the stretch after an onset that it is scored by
    const double CONTEXT_S "6.0"  # and the stretch before it
    const double LEAST_CONTEXT_S "0.3"
    const double SEARCH_BACK_S "0.7"  # where an onset is sought, around its trigger
    const double SEARCH_AHEAD_S "0.2"
    const double MOST_SHIFT_S "0.2"  # how far the scorer may move it
    const double SETTLING_S "2.0"  # for the readings' high-pass to forget how it was started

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
    sc_window_design window
    float band_share[5]  # of independent values among the samples; 0 for a band that is off
    double high_pass[2][3]  # gain, a1 and a2 of the two sections that readings are made through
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


cdef inline int64_t nanoseconds_in(const design_t *design, double seconds) noexcept nogil:
    return nearest(seconds * design.time_scale * 1e9)


cdef inline bint has_ended(const end_rule *rule, bint is_loud, int64_t *waited, int64_t *loud) noexcept nogil:
    """Count one sample; true at the end of a window that had too few loud ones."""
    cdef bint ended = False
    waited[0] += 1
    loud[0] += is_loud
    if waited[0] == rule.window_samples:
        ended = loud[0] < rule.least_count
        waited[0] = loud[0] = 0
    return ended
