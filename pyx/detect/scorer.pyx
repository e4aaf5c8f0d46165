"""The neural network that gives an onset its chances, time and first motion; docs/picker-model.md has it."""

from libc.math cimport exp, expf

from .c_core cimport SC_OUTPUT_GROUP
from .features cimport FEATURES, WAVEFORM_CHANNELS, WAVEFORM_LEAD, describe, describe_waveform

INPUTS = {"features": (1, FEATURES), "waveform": (WAVEFORM_ROWS, WAVEFORM_CHANNELS)}
LEAD_ROWS = WAVEFORM_LEAD

cdef enum:
    IS_ONSET, IS_P, IS_UP  # the log odds in `screened` and `classes`

cdef enum:
    P_HERE, S_HERE, UP_HERE  # and in each row of `times`
    TIME_CHANNELS = 4

cdef float NEGLIGIBLE = -8  # the logarithm of a row's chance over the likeliest one's
cdef double[3] QUANTILES = [0.159, 0.5, 0.841]  # of a normal distribution: its mean, and a deviation each way


cdef inline double chance(double log_odds) noexcept nogil:
    return 1 / (1 + exp(-log_odds))


cdef class Scorer:
    def __cinit__(self, layers):
        self.network = NeuralNetwork(layers, INPUTS)
        self.screen_depth, self.class_depth = self.network.depth_of("screened"), self.network.depth_of("classes")
        self.depth = len(layers)
        self.features = self.network.values_of("features", FEATURES)
        self.waveform = self.network.values_of("waveform", WAVEFORM_ROWS * WAVEFORM_CHANNELS)
        self.screened = self.network.values_of("screened", SC_OUTPUT_GROUP)
        self.classes = self.network.values_of("classes", SC_OUTPUT_GROUP)
        self.times = self.network.values_of("times", TIME_CHANNELS * WAVEFORM_ROWS)

    cdef score_t screen(
        self, const window_t *window, rise_t rise, bint is_sought, shape_t *shape
    ) noexcept nogil:
        describe(window, rise, is_sought, shape, self.features)
        self.network.run_layers(0, self.screen_depth)
        return score_t(chance(self.screened[IS_ONSET]), chance(self.screened[IS_P]))

    cdef score_t score(self, const window_t *window, rise_t rise, const shape_t *shape) noexcept nogil:
        self.sign = describe_waveform(window, rise, shape, self.waveform)
        self.network.run_layers(self.screen_depth, self.class_depth)
        return score_t(chance(self.classes[IS_ONSET]), chance(self.classes[IS_P]))

    cdef void find_time(self, rise_t rise, bint is_p, int64_t earliest_row, timing_t *out) noexcept nogil:
        """The median of the chances, and half the width of their middle 68%."""
        self.network.run_layers(self.class_depth, self.depth)
        out.first_row = rise.row - WAVEFORM_LEAD
        cdef int k, found = 0, first = min(max(earliest_row - out.first_row, 0), WAVEFORM_LEAD)
        cdef const float *logs = self.times + (P_HERE if is_p else S_HERE)
        cdef float most = logs[TIME_CHANNELS * first], total = 0, below = 0, up = 0, relative
        cdef double[3] rows = [first, first, first]
        for k in range(first, WAVEFORM_ROWS):
            most = max(most, logs[TIME_CHANNELS * k])
        for k in range(WAVEFORM_ROWS):
            relative = logs[TIME_CHANNELS * k] - most
            out.chances[k] = expf(relative) if k >= first and relative > NEGLIGIBLE else 0
            total += out.chances[k]
        for k in range(WAVEFORM_ROWS):
            out.chances[k] /= total
            up += out.chances[k] * self.times[TIME_CHANNELS * k + UP_HERE]
            while found < 3 and below + out.chances[k] > QUANTILES[found]:
                rows[found] = k - 0.5 + (QUANTILES[found] - below) / out.chances[k]
                found += 1
            below += out.chances[k]
        out.up_chance = chance(self.sign * (self.classes[IS_UP] + up))
        out.row, out.error_rows = out.first_row + max(rows[1], first), (rows[2] - rows[0]) / 2

    cdef tuple inputs(self):
        features = (<char *>self.features)[: FEATURES * sizeof(float)]
        waveform = (<char *>self.waveform)[: WAVEFORM_ROWS * WAVEFORM_CHANNELS * sizeof(float)]
        return features, waveform, self.sign
