from .c_core cimport SC_LANES
from .rises cimport rise_t
from .window cimport window_t

cdef enum:
    FEATURES = 169
    WAVEFORM_ROWS = 96
    WAVEFORM_LEAD = 60  # of those, before the rise
    WAVEFORM_CHANNELS = 12

# Why an onset is rejected, if it is. The picker has the words; `describe` finds the glitches.
ctypedef enum status_t:
    ACCEPTED, SPIKE, STEP, ONE_SWING, TOO_FAST, TOO_SLOW, UNLIKELY, CUT_SHORT, RESTART, AFTER_GLITCH

ctypedef struct shape_t:
    float noise[SC_LANES]  # the energy before it, by lane; both horizontals' is in the first one's lanes
    double snr
    double horizontal_share  # of the rise in energy
    int louder_horizontal  # its slot
    bint is_brief
    status_t status

# Measure and screen a rise in a filtered window, and write its FEATURES. `is_sought`: no trigger led to it.
cdef void describe(const window_t *, rise_t, bint is_sought, shape_t *, float *features) noexcept nogil
# Then write the rows around it. The vertical is turned to start upward; returns the sign that did that.
cdef int describe_waveform(const window_t *, rise_t, const shape_t *, float *waveform) noexcept nogil
