from .window cimport rise_t, window_t

cdef enum:
    FEATURES = 169

# Why an onset is rejected, if it is. The picker has the words, and itself finds TOO_FAST to CUT_SHORT.
ctypedef enum status_t: ACCEPTED, SPIKE, STEP, ONE_SWING, TOO_FAST, TOO_SLOW, UNLIKELY, CUT_SHORT, RESTART

ctypedef struct shape_t:
    float features[FEATURES]  # what the scorer sees
    double snr
    double horizontal_share  # of the rise in energy
    int louder_horizontal  # its slot
    bint is_brief
    status_t status

# Measure and screen a rise in a filtered window. `is_sought` says that no trigger led to it.
cdef void describe(const window_t *window, rise_t rise, bint is_sought, shape_t *shape) noexcept nogil
