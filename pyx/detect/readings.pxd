from libc.stdint cimport int64_t

from ..level cimport sc_level
from .design cimport design_t
from .traces cimport run_t

ctypedef struct readings_t:  # zero where there is no reading
    int polarity
    double first_half_period_s, first_amplitude, mean_period_s, max_amplitude, max_period_s
    double duration_s, coda_frequency_hz
    double level_before  # the largest amplitude in as long a stretch before the onset

# The readings that the opening stretch gives. `scratch` holds `lead_s` + OPENING_S of samples.
cdef void read_opening(
    sc_level, const run_t *, const design_t *, int64_t onset, double lead_s, float *scratch, readings_t *out
) noexcept nogil
# Then follow the signal until the end rule holds, or to sample `end`: its peak, duration and coda.
cdef void read_to_end(
    sc_level, const run_t *, const design_t *, int64_t onset, int64_t end, readings_t *out
) noexcept nogil
